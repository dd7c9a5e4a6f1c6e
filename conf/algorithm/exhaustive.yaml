# Tries every radial configuration. null allows as many as take a few minutes.
_target_: dnr_pymoo.Exhaustive
max_configurations: null

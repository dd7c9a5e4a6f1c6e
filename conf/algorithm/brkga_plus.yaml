# BRKGA with its options beyond the paper. docs/benchmarks.md says how they were tuned, and what each earns.
_target_: dnr_pymoo.BRKGA
pop_size: 12
elite_fraction: 0.34
mutant_fraction: 0.0
rho_e: 0.8
no_repeats: true
nudges: 1.0
least_step: 0.05
most_step: 0.5
shake_after: 10
shake_fraction: 0.45

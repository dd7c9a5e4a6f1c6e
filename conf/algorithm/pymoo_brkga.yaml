# pymoo's own BRKGA, with the parameters of ours.
_target_: dnr_pymoo.algorithms.rivals.pymoo_brkga
pop_size: 50
elite_fraction: 0.15
mutant_fraction: 0.10
rho_e: 0.7

# The paper's Table 2: populations of 50, 80 and 100 get elites of 7, 12 and 15, and 5, 8 and 10 mutants.
_target_: dnr_pymoo.BRKGA
pop_size: 50
elite_fraction: 0.15
mutant_fraction: 0.10
rho_e: 0.7

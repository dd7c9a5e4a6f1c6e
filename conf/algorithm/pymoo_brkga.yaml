# pymoo's own BRKGA, with the same population as ours.
_target_: pymoo.algorithms.soo.nonconvex.brkga.BRKGA
n_elites: 7
n_offsprings: 38
n_mutants: 5
bias: 0.7

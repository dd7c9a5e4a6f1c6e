# The best 7 of 50 offspring become the parents.
_target_: pymoo.algorithms.soo.nonconvex.es.ES
n_offsprings: 50
pop_size: 7

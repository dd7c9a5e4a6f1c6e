# For two or more objectives.
_target_: pymoo.algorithms.moo.nsga2.NSGA2
pop_size: 50

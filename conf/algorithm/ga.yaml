_target_: pymoo.algorithms.soo.nonconvex.ga.GA
pop_size: 50

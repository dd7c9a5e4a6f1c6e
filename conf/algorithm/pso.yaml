_target_: pymoo.algorithms.soo.nonconvex.pso.PSO
pop_size: 50

_target_: pymoo.algorithms.soo.nonconvex.random_search.RandomSearch
n_points_per_iteration: 50

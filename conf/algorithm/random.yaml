# pymoo's RandomSearch, with pop_size points a generation.
_target_: dnr_pymoo.algorithms.rivals.random_search
pop_size: 50

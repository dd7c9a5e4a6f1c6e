# pymoo's ES. The best seventh of each pop_size offspring become the parents.
_target_: dnr_pymoo.algorithms.rivals.evolution_strategy
pop_size: 50

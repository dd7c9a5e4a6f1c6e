# @package _global_
# Tables 6 and 9 of the paper: shorter exchange periods.
defaults:
  - paper
  - _self_

hydra:
  sweeper:
    params:
      algorithm.pop_size: 50
      islands: 4
      exchange.period: 5,7

# @package _global_
# Tables 5 and 8 of the paper: its method on both systems, until the optimum is reached.
defaults:
  - _targets
  - _self_

local_search: false
engine: sweep
report: false
plan: false
stop:
  generations: 2000
  stall: null

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case: ieee33,ieee69
      algorithm.pop_size: 50,80,100
      islands: 1,4
      seed: range(1,51)

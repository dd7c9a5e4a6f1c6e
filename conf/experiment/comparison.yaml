# @package _global_
# Every algorithm gets the same number of evaluations to reach the best known loss.
defaults:
  - _targets
  - _self_

engine: sweep
report: false
plan: false
stop:
  evaluations: 5000
  stall: null

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case: ieee33,ieee69,das70,zhang118,mantovani136
      algorithm: brkga_plus,brkga,pymoo_brkga,ga,de,pso,es,random
      local_search: false
      seed: range(1,21)

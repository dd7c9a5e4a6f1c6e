# @package _global_
# Figure 4 of the paper on the pandapower engine, without a cache: every individual costs a power flow.
defaults:
  - paper
  - _self_

engine: pandapower
cache_mb: 0
backend: loky

hydra:
  sweeper:
    params:
      case: ieee33
      algorithm.pop_size: 50
      seed: range(1,16)

# @package _global_
# Figure 4 of the paper on the pandapower engine, where a power flow is slow enough for cores to matter.
defaults:
  - paper
  - _self_

engine: pandapower
backend: loky

hydra:
  sweeper:
    params:
      case: ieee33
      algorithm.pop_size: 50
      seed: range(1,16)

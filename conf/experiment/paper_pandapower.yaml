# @package _global_
# Figures 4 and 5 of the paper on the pandapower engine, where a power flow is slow enough for cores to matter.
defaults:
  - paper
  - _self_

engine: pandapower
backend: loky

hydra:
  sweeper:
    params:
      algorithm.pop_size: 50
      seed: range(1,16)

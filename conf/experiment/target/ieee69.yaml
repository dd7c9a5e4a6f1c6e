# @package _global_
# The best known loss, plus 0.005 kW.
stop:
  target_kw: 99.624

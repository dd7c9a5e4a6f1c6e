# @package _global_
# Ends each run of a study once it is within 0.005 kW of the best known loss.
study:
  target_kw:
    ieee33: 139.556
    ieee69: 99.624
    das70: 301.650
    tpc84: 469.898
    zhang118: 869.735
    mantovani136: 280.198

stop:
  target_kw: ${oc.select:study.target_kw.${case},null}

# docs/settings.md explains each key; dnr_pymoo/settings.py holds their types and ranges.
defaults:
  - _self_
  # Optional, so that a mistyped name fails its own job and not a whole sweep.
  - optional case: null
  - optional algorithm: brkga
  - override hydra/job_logging: none

case: null
network: null
switchable: auto
locked: []
movable: null
levels_kv: auto
outage: []
isolation: switches
shed: false
faults: []
scenarios: null
controls: auto
objectives: [loss]
operation_cost_kw: 0
limits:
  vm_min_pu: null
  vm_max_pu: null
  loading_percent: null
  operations: null

islands: 1
exchange:
  period: 10
  size: 2
local_search: true
engine: screened
cache_mb: 64
seed: 1
stop:
  generations: null
  evaluations: null
  seconds: null
  stall: auto
  target_kw: null

backend: auto
n_jobs: null
scheduler: null

resume: null
prove: null
plan: true
plan_for: null
report: true

hydra:
  job:
    name: dnr_pymoo
    env_set:
      DNR_PYMOO_RUN: ${now:%f} # the command line puts a random tag here
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S}_${hydra.job.env_set.DNR_PYMOO_RUN}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}_${hydra.job.env_set.DNR_PYMOO_RUN}
  help:
    template: |
      Finds the switches to open so that a distribution grid is radial, supplied and within limits at the least loss.

        python -m dnr_pymoo +case=ieee69 islands=4
        python -m dnr_pymoo network=my_grid.json limits.vm_min_pu=0.95
        python -m dnr_pymoo -m +case=ieee69 algorithm.rho_e=0.6,0.7,0.8 seed='range(1,11)'

      Choose with group=option:

      $APP_CONFIG_GROUPS
      Change any of these with key=value:

      $CONFIG
      Exit codes: 0 feasible, 2 bad input or settings, 3 nothing feasible found, 130 interrupted.
      Hydra's own flags: --hydra-help

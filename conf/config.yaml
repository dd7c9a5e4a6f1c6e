# docs/settings.md explains each key; dnr_pymoo/settings/keys.py holds their types and ranges.
defaults:
  - _self_
  # Optional, so that a mistyped name fails its own job and not a whole sweep.
  - optional case: null
  - optional algorithm: brkga
  - override hydra/job_logging: none
  - override hydra/help: dnr_pymoo

case: null
network: null
switchable: auto
locked: []
movable: null
remote: []
levels_kv: auto
outage: []
isolation: switches
planned: false
shed: false
faults: []
scenarios: null
controls: auto
objectives: [loss]
constraints: []
weights: null
operation_cost_kw: 0
reliability:
  failures_per_km: null
  repair_h: 5
  switching_h: 1
  remote_h: 0.1
place:
  generators: 0
  max_kw: null
  total_kw: null
  power_factor: 1
  capacitors: 0
  max_kvar: null
  step_kvar: null
  buses: null
schedule:
  operation_cost_kwh: null
  operations: null
  changes: null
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

app_name: dnr_pymoo
header: ""
footer: ""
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

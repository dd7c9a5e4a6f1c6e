"""Making solvable what pandapower accepts but would solve wrongly or not at all."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import BRANCH_BUSES, bus_rows, flags, numbers
from dnr_pymoo.backends.pandapower.net.validation import RULES, enters_equations
from dnr_pymoo.common.errors import some

# Two microohms at 13 kV. It adds no loss of its own, and moves the other figures by about a part in ten million.
_LEAST_OHM_PER_KV = 1.5e-7

# Options that belong to the model. Any other steers the solver or its output, and could spoil a result.
_HONOURED = (
    "calculate_voltage_angles consider_line_temperature delta_q distributed_slack enforce_p_lims enforce_q_lims "
    "switch_rx_ratio neglect_open_switch_branches tdpf tdpf_delay_s tdpf_update_r_theta trafo3w_losses "
    "trafo_loading trafo_model voltage_depend_loads"
)
_DEFAULTS = {"algorithm": "nr", "init": "auto", "mode": "pf", "ac": True, "check_connectivity": True, "numba": True}
_TOLERANCE_MVA, _LOOSEST_TOLERANCE_MVA, _FEWEST_ITERATIONS = 1e-8, 1e-6, 10
SHARES = [f"const_{kind}_{power}_percent" for kind in "zi" for power in "pq"]


def mend(net: pandapowerNet) -> list[str]:
    """Change `net`, and say how. The net that a result hands back gets the same changes."""
    for table in RULES:
        for column in {"in_service", "closed", "slack"}.intersection(net[table].columns):
            if net[table][column].dtype != bool:
                net[table][column] = numbers(net[table], column) > 0
    _fill(net, "switch", "z_ohm", 0.0)
    for column in SHARES:
        _fill(net, "load", column, 0.0)
    for table, rules in RULES.items():
        if table not in ("bus", "switch", *BRANCH_BUSES) and len(net[table]):
            # pandapower multiplies these by 0, which leaves a NaN.
            for column, (holds, _) in rules.items():
                _fill(net, table, column, 0.0 if holds(np.zeros(1))[0] else 1.0)
    notes = list(_without_options(net))
    for table in ("line", "trafo"):
        if blank := _fill(net, table, "df", 1.0):
            notes.append(f"The derating factor df of {table} {some(blank)} is blank, and is taken as 1.")
    if lines := with_impedance(net):
        notes.append(f"Line {some(lines)} has too little reactance for pandapower, and got a negligible one.")
    if (unrated := numbers(net.line, "max_i_ka") == 0).any():
        net.line.loc[unrated, "max_i_ka"] = np.nan
        notes.append(f"Line {some(net.line.index[unrated])} has max_i_ka = 0 and is taken as having no rating.")
    return notes


def with_stand_ins(net: pandapowerNet) -> list[int]:
    """Give figures to the branches that are out of service and lack some, and return such lines. They must stay out."""
    lines: set[int] = set()
    for table in BRANCH_BUSES:
        if (idle := ~enters_equations(net, table)).any():
            for column, (holds, _) in RULES[table].items():
                unsound = idle & ~holds(numbers(net[table], column))
                net[table][column] = np.where(unsound, 0.0 if "vkr" in column else 1.0, numbers(net[table], column))
                lines.update(net.line.index[unsound].tolist() if table == "line" else ())
            if "df" in net[table]:
                net[table].loc[idle & (numbers(net[table], "df") <= 0), "df"] = 1.0
        # pandapower's check of connectivity would pass through such a branch and its bus.
        if len(BRANCH_BUSES[table]) == 2 and table != "line" and not flags(net.bus).all():
            for side in BRANCH_BUSES[table]:
                net[table]["in_service"] = flags(net[table]) & flags(net.bus)[bus_rows(net, net[table][side])]
    return sorted(lines)


def _fill(net: pandapowerNet, table: str, column: str, value: float) -> list[int]:
    """Put `value` into the blank cells, and return their rows' indices."""
    if not (blank := np.isnan(values := numbers(net[table], column))).any():
        return []
    net[table][column] = np.where(blank, value, values)
    return net[table].index[blank].tolist()


def _without_options(net: pandapowerNet) -> Iterator[str]:
    def is_kept(key: str, value: object) -> bool:
        if isinstance(value, int | float | np.number) and key == "tolerance_mva":
            return 0 < float(value) <= _LOOSEST_TOLERANCE_MVA
        if isinstance(value, int | float | np.number) and key == "max_iteration":
            return float(value) >= _FEWEST_ITERATIONS
        return key in _HONOURED.split()

    given = net.user_pf_options
    net.user_pf_options = {key: value for key, value in given.items() if is_kept(key, value)}
    dropped = [
        key for key in given if key not in net.user_pf_options and str(given[key]) != str(_DEFAULTS.get(key, False))
    ]
    if dropped:
        yield f"The net's user_pf_options {some(dropped)} are overridden by pandapower's defaults, in network.json too."


def with_impedance(net: pandapowerNet) -> list[int]:
    """Give a negligible reactance to each line that has none, or next to no impedance, and return those lines.

    pandapower's default start divides by the reactance, and its tolerance cannot be met below the rounding error
    of the largest admittance. Where that is still so, the net's own options get the tolerance that can be met.
    """
    line = net.line
    length = numbers(line, "length_km")
    vn_kv = numbers(net.bus, "vn_kv")[bus_rows(net, line.from_bus)]
    r_ohm, x_ohm = numbers(line, "r_ohm_per_km") * length, numbers(line, "x_ohm_per_km") * length
    least_ohm = _LEAST_OHM_PER_KV * vn_kv
    lacking = (x_ohm == 0) | (np.hypot(r_ohm, x_ohm) < least_ohm / 2)
    if lacking.any():
        for column in ("r_ohm_per_km", "c_nf_per_km", "g_us_per_km"):
            line[column] = np.where(length == 0, 0.0, numbers(line, column))
        length[length == 0] = 1.0
        line["length_km"] = length
        line["x_ohm_per_km"] = np.where(lacking, least_ohm / length, numbers(line, "x_ohm_per_km"))
    admittance = numbers(line, "parallel") * vn_kv**2 / np.hypot(r_ohm, np.where(lacking, least_ohm, x_ohm))
    rounding = 16 * np.finfo(float).eps * np.fmax.reduce(admittance, initial=0) / net.sn_mva
    if rounding > net.user_pf_options.get("tolerance_mva", _TOLERANCE_MVA):
        net.user_pf_options["tolerance_mva"] = float(f"{2 * rounding:.0e}")
    return line.index[lacking].tolist()

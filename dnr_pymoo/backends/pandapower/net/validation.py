"""Every fault of a pandapower net, found before anything is solved."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import BRANCH_BUSES, numbers, source_rows
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.capacity import LARGEST_BUS_INDEX, MOST_BUSES, check_size
from dnr_pymoo.common.errors import InputError, raise_faults, some

Rule = tuple[Callable[[Array], Array], str]
FINITE: Rule = (np.isfinite, "must be a number")
POSITIVE: Rule = (lambda values: np.isfinite(values) & (values > 0), "must be a number above 0")
NOT_NEGATIVE: Rule = (lambda values: np.isfinite(values) & (values >= 0), "must be a number, 0 or more")

NOT_ZERO: Rule = (lambda values: np.isfinite(values) & (values != 0), "must be a number other than 0")

_WINDINGS = ("hv", "mv", "lv")
_PHASES = dict.fromkeys(("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar", "scaling"), FINITE)
_WARD = dict.fromkeys(("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"), FINITE)
_POWER = {"p_mw": FINITE, "q_mvar": FINITE, "scaling": FINITE}
RULES: dict[str, dict[str, Rule]] = {
    "bus": {"vn_kv": POSITIVE},
    "line": {
        "length_km": NOT_NEGATIVE,
        "r_ohm_per_km": FINITE,
        "x_ohm_per_km": FINITE,
        "c_nf_per_km": FINITE,
        "g_us_per_km": FINITE,
        "parallel": POSITIVE,
    },
    "trafo": {
        **dict.fromkeys(("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel"), POSITIVE),
        "vk_percent": NOT_ZERO,
        **dict.fromkeys(("vkr_percent", "pfe_kw", "i0_percent", "shift_degree"), FINITE),
    },
    "trafo3w": {
        **{f"{name}_{side}_{unit}": POSITIVE for name, unit in (("sn", "mva"), ("vn", "kv")) for side in _WINDINGS},
        **{f"vk_{side}_percent": NOT_ZERO for side in _WINDINGS},
        **{f"vkr_{side}_percent": FINITE for side in _WINDINGS},
        **dict.fromkeys(("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"), FINITE),
    },
    "impedance": {"sn_mva": POSITIVE, **dict.fromkeys(("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"), FINITE)},
    "dcline": dict.fromkeys(("p_mw", "loss_percent", "loss_mw", "vm_from_pu", "vm_to_pu"), FINITE),
    "tcsc": {},
    "switch": {},
    "ext_grid": {"vm_pu": POSITIVE, "va_degree": FINITE},
    "gen": {"p_mw": FINITE, "vm_pu": POSITIVE, "scaling": FINITE},
    "load": _POWER,
    "sgen": _POWER,
    "storage": _POWER,
    "shunt": {"p_mw": FINITE, "q_mvar": FINITE, "step": FINITE},
    "motor": {
        **dict.fromkeys(("pn_mech_mw", "loading_percent", "scaling"), FINITE),
        "efficiency_percent": POSITIVE,
        "cos_phi": (lambda values: (values > 0) & (values <= 1), "must be above 0, and at most 1"),
    },
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "ward": _WARD,
    "xward": _WARD | {"r_ohm": FINITE, "x_ohm": FINITE, "vm_pu": POSITIVE},
    "vsc": {},
}
TOO_NEGATIVE = "must not be negative, or only by less than the reactance, as in a reduced equivalent"
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def validate(net: pandapowerNet, subject: str = "The network") -> None:
    """Raise one `InputError` that lists each fault with its table, index and value."""
    if not isinstance(net, pandapowerNet):
        raise InputError(f"Expected a pandapower net, not {type(net).__name__}. Use load_case or read_network.")
    raise_faults(subject, list(_structure_faults(net)))
    check_size("buses", len(net.bus), MOST_BUSES)
    faults = [fault for table in RULES for fault in _table_faults(net, table)]
    faults += [*_switch_faults(net), *_pair_faults(net), *_option_faults(net)]
    none_declared = not net.ext_grid.in_service.any() and not net.gen.slack.any()
    if none_declared or (not faults and not len(source_rows(net))):
        faults.append("there is no source: no ext_grid is in service at a bus that is in service")
    raise_faults(subject, faults)


def _bus_columns(table: str) -> tuple[str, ...]:
    return {"bus": (), "dcline": ("from_bus", "to_bus"), **BRANCH_BUSES}.get(table, ("bus",))


def enters_equations(net: pandapowerNet, table: str) -> Array:
    """Which rows need sound figures: those in service, unless their one bus is not."""
    counts = net[table][_state_column(table)].isin([True]).to_numpy() | (table == "bus")
    if _bus_columns(table) == ("bus",):
        counts &= ~net[table].bus.isin(net.bus.index[net.bus.in_service.isin([False])]).to_numpy()
    return counts


def _state_column(table: str) -> str:
    return "closed" if table == "switch" else "in_service"


def _structure_faults(net: pandapowerNet) -> Iterator[str]:
    further = {
        "switch": ("element", "et", "z_ohm"),
        "gen": ("slack",),
        "line": ("max_i_ka", "df"),
        "trafo": ("df",),
        "vsc": ("control_mode_ac",),
    }
    for table, rules in RULES.items():
        frame = net.get(table)
        if not isinstance(frame, pd.DataFrame):
            yield f"the table {table} is missing"
            continue
        needed = (*_bus_columns(table), _state_column(table), *rules, *further.get(table, ()))
        if missing := [column for column in needed if column not in frame]:
            yield f"the table {table} lacks the column {some(missing)}"
        if len(frame) and (not pd.api.types.is_integer_dtype(frame.index) or frame.index.min() < 0):
            yield f"the index of the table {table} must be whole numbers, 0 or more"
        elif frame.index.has_duplicates:
            yield f"the table {table} repeats the index {some(frame.index[frame.index.duplicated()])}"
        elif table == "bus" and len(frame) and frame.index.max() > LARGEST_BUS_INDEX + MOST_BUSES:
            yield (
                f"bus {frame.index.max()}: the limit for a bus index is {LARGEST_BUS_INDEX:,}. "
                "Renumber with pandapower.toolbox.create_continuous_bus_index"
            )
    for key in ("sn_mva", "f_hz"):
        if not isinstance(net.get(key), int | float | np.number) or not 0 < net[key] < np.inf:
            yield f"{key} is {net.get(key)!r}: it must be a number above 0"


def _each(table: str, frame: pd.DataFrame, column: str, bad: Array, complaint: str) -> Iterator[str]:
    for index, value in frame[column][bad].items():
        yield f"{table} {index}: {column} is {value!r}: it {complaint}"


def _table_faults(net: pandapowerNet, table: str) -> Iterator[str]:
    frame = net[table]
    if frame.empty:
        return
    state = _state_column(table)
    yield from _each(table, frame, state, ~frame[state].isin([True, False]).to_numpy(), "must be true or false")
    for column in _bus_columns(table):
        yield from _each(table, frame, column, ~frame[column].isin(net.bus.index).to_numpy(), "must be a bus")
    counts = enters_equations(net, table)
    for column, (holds, complaint) in RULES[table].items():
        values = numbers(frame, column)
        matters = counts
        if table == "line":  # a line may be closed, unless it lacks figures
            matters = counts | ~np.isnan(values)
        is_text = np.zeros(len(frame), bool)
        if frame[column].dtype.kind == "O":
            is_text = np.array([isinstance(value, str) for value in frame[column]])
        yield from _each(table, frame, column, is_text | (matters & ~holds(values)), complaint)


def _switch_faults(net: pandapowerNet) -> Iterator[str]:
    switch = net.switch
    yield from _each("switch", switch, "et", ~switch.et.isin(_SWITCHED).to_numpy(), "must be b, l, t or t3")
    for kind, table in _SWITCHED.items():
        switches = switch[switch.et == kind]
        known = switches.element.isin(net[table].index).to_numpy()
        yield from _each("switch", switches, "element", ~known, f"must be a {table}")
        if table != "bus" and known.any():
            switches = switches[known]
            ends = net[table].loc[switches.element, list(BRANCH_BUSES[table])].to_numpy()
            astray = ~(ends == switches.bus.to_numpy()[:, None]).any(axis=1)
            yield from _each("switch", switches, "bus", astray, f"must be an end of the switch's {table}")


def _pair_faults(net: pandapowerNet) -> Iterator[str]:
    negative = is_too_negative(numbers(net.line, "r_ohm_per_km"), numbers(net.line, "x_ohm_per_km"))
    yield from _each("line", net.line, "r_ohm_per_km", negative, TOO_NEGATIVE)
    for table in ("line", "trafo"):
        derated = (numbers(net[table], "df") <= 0) & enters_equations(net, table)
        yield from _each(table, net[table], "df", derated, "must be above 0")
    for kind in "pq":
        shares = numbers(net.load, f"const_z_{kind}_percent") + numbers(net.load, f"const_i_{kind}_percent")
        if (shares > 100).any():
            complaint = f"must not exceed 100 with const_i_{kind}_percent"
            yield from _each("load", net.load, f"const_z_{kind}_percent", shares > 100, complaint)
    above = enters_equations(net, "trafo") & (
        abs(numbers(net.trafo, "vkr_percent")) > abs(numbers(net.trafo, "vk_percent"))
    )
    yield from _each("trafo", net.trafo, "vkr_percent", above, "must not exceed vk_percent")
    crossed = numbers(net.bus, "min_vm_pu") > numbers(net.bus, "max_vm_pu")
    if crossed.any():
        yield from _each("bus", net.bus, "min_vm_pu", crossed, "must not exceed max_vm_pu")
    negative = numbers(net.line, "max_i_ka") < 0
    yield from _each("line", net.line, "max_i_ka", negative, "must not be negative")


def is_too_negative(resistance: Array, reactance: Array) -> Array:
    return resistance < -abs(reactance)


def _option_faults(net: pandapowerNet) -> Iterator[str]:
    lines = net.line.index[np.isnan(numbers(net.line, "temperature_degree_celsius"))]
    options = net.get("user_pf_options")
    if not isinstance(options, dict):
        yield f"user_pf_options is {options!r}: it must be a dict"
    elif options.get("consider_line_temperature") and len(lines):
        yield f"line {some(lines)}: no temperature_degree_celsius, which consider_line_temperature needs"

"""Every fault of a pandapower net, found before anything is solved."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.capacity import LARGEST_BUS_INDEX, MOST_BUSES, check_size
from dnr_pymoo.compiled import Array
from dnr_pymoo.errors import InputError, raise_faults, some
from dnr_pymoo.network.elements import BRANCH_BUSES, numbers, source_rows

Rule = tuple[Callable[[Array], Array], str]
FINITE: Rule = (np.isfinite, "must be a number")
POSITIVE: Rule = (lambda values: np.isfinite(values) & (values > 0), "must be a number above 0")
NOT_NEGATIVE: Rule = (lambda values: np.isfinite(values) & (values >= 0), "must be a number, 0 or more")

_POWER = {"p_mw": FINITE, "q_mvar": FINITE, "scaling": FINITE}
_RULES: dict[str, dict[str, Rule]] = {
    "bus": {"vn_kv": POSITIVE},
    "line": {
        "length_km": NOT_NEGATIVE,
        "r_ohm_per_km": NOT_NEGATIVE,
        "x_ohm_per_km": FINITE,
        "c_nf_per_km": FINITE,
        "g_us_per_km": FINITE,
        "parallel": POSITIVE,
    },
    "trafo": {
        **dict.fromkeys(("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel"), POSITIVE),
        "vk_percent": (lambda values: np.isfinite(values) & (values != 0), "must be a number other than 0"),
        **dict.fromkeys(("vkr_percent", "pfe_kw", "i0_percent", "shift_degree"), FINITE),
    },
    "trafo3w": {},
    "impedance": {},
    "tcsc": {},
    "switch": {},
    "ext_grid": {"vm_pu": POSITIVE, "va_degree": FINITE},
    "gen": {"p_mw": FINITE, "vm_pu": POSITIVE},
    "load": _POWER,
    "sgen": _POWER,
    "storage": _POWER,
    "shunt": {"p_mw": FINITE, "q_mvar": FINITE, "step": FINITE},
    "motor": {},
    "ward": {},
    "xward": {},
}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def validate(net: pandapowerNet, subject: str = "The network") -> None:
    """Raise one `InputError` that lists each fault with its table, index and value."""
    if not isinstance(net, pandapowerNet):
        raise InputError(f"Expected a pandapower net, not {type(net).__name__}. Use load_case or read_network.")
    raise_faults(subject, list(_structure_faults(net)))
    check_size("buses", len(net.bus), MOST_BUSES)
    faults = [fault for table in _RULES for fault in _table_faults(net, table)]
    faults += [*_switch_faults(net), *_pair_faults(net)]
    if not net.ext_grid.in_service.any() and not net.gen.slack.any() or not faults and not len(source_rows(net)):
        faults.append("there is no source: no ext_grid is in service at a bus that is in service")
    raise_faults(subject, faults)


def _bus_columns(table: str) -> tuple[str, ...]:
    return () if table == "bus" else BRANCH_BUSES.get(table, ("bus",))


def _state_column(table: str) -> str:
    return "closed" if table == "switch" else "in_service"


def _structure_faults(net: pandapowerNet) -> Iterator[str]:
    further = {"switch": ("element", "et", "z_ohm"), "gen": ("slack",), "line": ("max_i_ka", "df")}
    for table, rules in _RULES.items():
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
    if not isinstance(net.get("sn_mva"), int | float | np.number) or not net.sn_mva > 0:
        yield f"sn_mva is {net.get('sn_mva')!r}: it must be a number above 0"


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
    # A load or generator that is out of service enters no equation, but any branch may be closed.
    counts = np.ones(len(frame), bool) if table in ("bus", "line") else frame[state].isin([True]).to_numpy()
    for column, (holds, complaint) in _RULES[table].items():
        is_text = np.zeros(len(frame), bool)
        if frame[column].dtype.kind == "O":
            is_text = np.array([isinstance(value, str) for value in frame[column]])
        yield from _each(table, frame, column, is_text | counts & ~holds(numbers(frame, column)), complaint)


def _switch_faults(net: pandapowerNet) -> Iterator[str]:
    switch = net.switch
    yield from _each("switch", switch, "et", ~switch.et.isin(_SWITCHED).to_numpy(), "must be b, l, t or t3")
    for kind, table in _SWITCHED.items():
        own = switch[switch.et == kind]
        known = own.element.isin(net[table].index).to_numpy()
        yield from _each("switch", own, "element", ~known, f"must be a {table}")
        if table != "bus" and known.any():
            own = own[known]
            ends = net[table].loc[own.element, list(BRANCH_BUSES[table])].to_numpy()
            astray = ~(ends == own.bus.to_numpy()[:, None]).any(axis=1)
            yield from _each("switch", own, "bus", astray, f"must be an end of the switch's {table}")


def _pair_faults(net: pandapowerNet) -> Iterator[str]:
    looped = (net.line.from_bus == net.line.to_bus).to_numpy()
    yield from _each("line", net.line, "to_bus", looped, "must differ from from_bus")
    above = numbers(net.trafo, "vkr_percent") > abs(numbers(net.trafo, "vk_percent"))
    yield from _each("trafo", net.trafo, "vkr_percent", above, "must not exceed vk_percent")
    crossed = numbers(net.bus, "min_vm_pu") > numbers(net.bus, "max_vm_pu")
    if crossed.any():
        yield from _each("bus", net.bus, "min_vm_pu", crossed, "must not exceed max_vm_pu")
    negative = numbers(net.line, "max_i_ka") < 0
    yield from _each("line", net.line, "max_i_ka", negative, "must not be negative")

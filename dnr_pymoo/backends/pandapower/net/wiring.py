"""The wiring of a pandapower net."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import BRANCH_BUSES, bus_rows, flags, names, numbers, source_flags
from dnr_pymoo.backends.pandapower.net.gear import LINE_TYPE, read_gear
from dnr_pymoo.backends.pandapower.net.powers import CONSUMERS, POWERED, PRODUCERS, constant_power, impedance_power
from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.graphs import on_loops
from dnr_pymoo.grid.switching.bays import BAY_FIELDS, find_bays
from dnr_pymoo.grid.switching.wiring import GEAR_FIELDS, Wiring

_SWITCHED = {"line": "l", "trafo": "t", "trafo3w": "t3"}

_FEEDING_IN = (*PRODUCERS, "storage")


def wire(net: pandapowerNet, switchable: str) -> Wiring:
    tables = ("bus", *BRANCH_BUSES)
    buses = {table: bus_rows(net, net[table][list(sides)].to_numpy().ravel()) for table, sides in BRANCH_BUSES.items()}
    sides = np.concatenate([np.full(len(net[table]), len(columns)) for table, columns in BRANCH_BUSES.items()])
    n_vertices = len(net.bus) + len(sides)
    bus_kv = numbers(net.bus, "vn_kv")
    branch_kv = [np.sort(bus_kv[buses[table]].reshape(-1, len(ends)))[:, -2] for table, ends in BRANCH_BUSES.items()]
    couplers = net.switch[net.switch.et.to_numpy() == "b"]
    joints = np.vstack(
        [
            np.column_stack([np.concatenate(list(buses.values())), np.arange(len(net.bus), n_vertices).repeat(sides)]),
            np.column_stack([bus_rows(net, couplers.bus), bus_rows(net, couplers.element)]),
        ]
    )
    feeding = {table: net[table][feeds] for table, feeds in source_flags(net).items()}
    set_point = np.full(n_vertices, np.nan)
    for _, _, rows, vm_pu, _ in set_points(net):
        set_point[rows] = vm_pu
    wiring = Wiring(
        element="line",
        table=np.repeat(tables, [len(net[table]) for table in tables]),
        index=np.concatenate([net[table].index.to_numpy(dtype=np.int64) for table in tables]),
        kv=np.concatenate([bus_kv, *branch_kv]),
        in_service=np.concatenate([flags(net[table]) for table in tables]),
        powered=np.isin(np.arange(n_vertices), np.concatenate(list(_powered(net)))),
        loaded=np.isin(np.arange(n_vertices), np.concatenate([_drawing(net, table) for table in CONSUMERS])),
        generating=np.isin(np.arange(n_vertices), np.concatenate([_drawing(net, table) for table in _FEEDING_IN])),
        forming=np.isin(np.arange(n_vertices), _at(net, "gen")),
        shunted=np.isin(np.arange(n_vertices), np.concatenate([_at(net, table) for table in ("shunt", "svc", "ssc")])),
        set_point=set_point,
        sources=np.concatenate([bus_rows(net, rows.bus) for rows in feeding.values()]),
        source_degree=np.nan_to_num(np.concatenate([numbers(rows, "va_degree") for rows in feeding.values()])),
        joints=joints,
        shift_degree=np.concatenate(
            [*(_shifts(net, table).ravel() for table in BRANCH_BUSES), np.zeros(len(couplers))]
        ),
        switches=_switches(net, buses),
        line_gear=read_gear(net.line, LINE_TYPE),
        names={table: names(net, table) for table in (*tables, "switch", "gen", "line_dc")},
    )
    find_bays(wiring)
    return replace(wiring, element=_element(wiring, switchable))


def set_points(net: pandapowerNet) -> Iterator[tuple[str, Array, Array, Array, Array]]:
    """What holds a voltage: its table, indices, rows of `net.bus`, magnitudes, and angles or NaN."""
    for table, bus, column in (
        ("ext_grid", "bus", "vm_pu"),
        ("gen", "bus", "vm_pu"),
        ("dcline", "from_bus", "vm_from_pu"),
        ("dcline", "to_bus", "vm_to_pu"),
    ):
        if len(net[table]):
            rows = net[table][flags(net[table])]
            values = numbers(rows, column), numbers(rows, "va_degree")
            yield table, rows.index.to_numpy(), bus_rows(net, rows[bus]), *values


def _element(wiring: Wiring, switchable: str) -> str:
    on_lines = (wiring.switches["joint"] < 2 * wiring.n_lines).any()
    couplers = wiring.is_coupler
    if switchable == "switches" and not (on_lines or couplers.any()):
        raise InputError("switchable=switches, but the network has no line or bus-bus switch. Use switchable=lines.")
    if switchable != "auto":
        return "switch" if switchable == "switches" else "line"
    return (
        "switch"
        if on_lines or couplers.any() and on_loops(wiring.n_vertices, wiring.joints, wiring.sources)[couplers].any()
        else "line"
    )


def _at(net: pandapowerNet, table: str, column: str = "bus") -> Array:
    frame = net.get(table, ())
    return bus_rows(net, frame[column][flags(frame)] if len(frame) else [])


def _drawing(net: pandapowerNet, table: str) -> Array:
    """The buses of the rows that have any power, whatever their scaling."""
    if not len(net[table]):
        return np.empty(0, np.int64)
    draws = (constant_power(net, table, scaled=False) != 0) | (impedance_power(net, table) != 0)
    return bus_rows(net, net[table].bus)[draws]


def _powered(net: pandapowerNet) -> Iterator[Array]:
    yield from (_drawing(net, table) for table in POWERED)
    yield from (_at(net, table) for table in ("gen", "xward", "vsc", "vsc_stacked", "vsc_bipolar"))
    yield from (_at(net, "dcline", side) for side in ("from_bus", "to_bus"))


def _shifts(net: pandapowerNet, table: str) -> Array:
    """By branch and side, how far the branch's high side lags that side's bus."""
    frame = net[table]
    sides = [side.removesuffix("_bus") for side in BRANCH_BUSES[table]]
    lead = np.zeros((len(frame), len(sides)))
    if table.startswith("trafo") and len(frame):
        for at, side in enumerate(sides):
            column = "shift_degree" if (table, side) == ("trafo", "lv") else f"shift_{side}_degree"
            lead[:, at] = _tap_degree(frame, side) - np.nan_to_num(numbers(frame, column))
    return lead


def _tap_degree(frame: pd.DataFrame, side: str) -> Array:
    """The turn that a phase-shifting tap changer gives to the voltage on its side."""
    steps = np.nan_to_num(numbers(frame, "tap_pos") - numbers(frame, "tap_neutral"))
    degree = np.nan_to_num(numbers(frame, "tap_step_degree"))
    share = np.nan_to_num(numbers(frame, "tap_step_percent")) / 100
    kind, at = (
        frame.get(name, pd.Series("", frame.index)).astype(str).to_numpy() for name in ("tap_changer_type", "tap_side")
    )
    ideal = np.where(degree != 0, steps * degree, 2 * np.degrees(np.arcsin(np.clip(steps * share / 2, -1, 1))))
    added = np.angle(1 + steps * share * np.exp(1j * np.radians(degree)), deg=True)
    return np.select([kind == "Ideal", np.isin(kind, ("Ratio", "Symmetrical"))], [ideal, added]) * (at == side)


def _switches(net: pandapowerNet, buses: dict[str, Array]) -> Array:
    frame = net.switch
    kinds = frame.et.to_numpy()
    switches = records(len(frame), index=np.int64, joint=np.int64, closed=bool, ideal=bool, **GEAR_FIELDS, **BAY_FIELDS)
    switches["index"], switches["closed"] = frame.index, flags(frame, "closed")
    switches[list(GEAR_FIELDS)] = read_gear(frame, "type")
    switches["ideal"] = ~(numbers(frame, "z_ohm") > 0)
    first = 0
    for table, sides in BRANCH_BUSES.items():
        chosen = kinds == _SWITCHED.get(table, "")
        if chosen.any():
            rows = net[table].index.get_indexer(frame.element[chosen])
            is_at = buses[table].reshape(-1, len(sides))[rows] == bus_rows(net, frame.bus[chosen])[:, None]
            switches["joint"][chosen] = first + len(sides) * rows + is_at.argmax(axis=1)
        first += len(buses[table])
    switches["joint"][kinds == "b"] = first + np.arange((kinds == "b").sum())
    return switches

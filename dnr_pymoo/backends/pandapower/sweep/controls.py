"""A net's controllers as the sweep sees them: tap changers exactly, and the others where they settle now."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from dnr_pymoo.backends.pandapower.net.elements import bus_rows, flags, numbers
from dnr_pymoo.backends.pandapower.net.states import working_copy
from dnr_pymoo.backends.pandapower.private_api import Case, case_of
from dnr_pymoo.common.arrays import Array

_TRANSFORMERS = ("trafo", "trafo3w")


class TapChanger(NamedTuple):
    """Of one two-port. Its positions go from the one that gives the lowest voltage to the highest."""

    two_port: int
    node: int
    low: float
    high: float
    stored: int
    admittance: Array
    ratio: Array
    shift_degree: Array


def with_fresh_controllers(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """A copy for them to act on. They keep a state of their own, and may write to any table."""
    fresh = working_copy(net)
    fresh.controller["object"] = [copy.deepcopy(controller) for controller in net.controller["object"]]
    return fresh


def _acting(net: pp.pandapowerNet) -> list[Any]:
    return net.controller["object"][flags(net.controller)].tolist()


def approximated(net: pp.pandapowerNet) -> list[str]:
    """The kinds of controller that the sweep does not follow exactly."""
    rough = [acting for acting in _acting(net) if type(acting) is not DiscreteTapControl or acting.hunting_limit]
    kinds = sorted({type(controller).__name__ for controller in rough})
    if len({str(level) for level in net.controller.level[flags(net.controller)]}) > 1:
        kinds.append("controllers on several levels")
    return kinds


def shares_tap_table(net: pp.pandapowerNet) -> bool:
    """pandapower then gives all such transformers the ratio of one of them, whatever their positions."""
    ids = [numbers(net[table], "id_characteristic_table")[_has_tap_table(net[table])] for table in _TRANSFORMERS]
    return any(len(set(in_table)) < len(in_table) for in_table in ids)


def _has_tap_table(frame: pd.DataFrame) -> Array:
    return numbers(frame, "tap_dependency_table") > 0


def settled(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """With all but the tap changers where they come to rest in this state, if they do."""
    fresh = with_fresh_controllers(net)
    with warnings.catch_warnings(action="ignore"), suppress(Exception):  # the reference solver reports what is wrong
        pp.runpp(fresh, numba=False, run_control=True)
        fresh.trafo, fresh.trafo3w = net.trafo, net.trafo3w
        return fresh
    return net


class _Regulated(NamedTuple):
    table: str
    row: int
    bus: int  # the row of the one that is watched
    low: float
    high: float
    stored: int
    positions: Array


def tap_changers(net: pp.pandapowerNet, found: pp.pandapowerNet, case: Case) -> Iterator[TapChanger]:
    """pandapower gives the model of every position at once, from a net with one more transformer for each."""
    regulated = [transformer for controller in _acting(found) for transformer in _regulated(found, controller)]
    wider = working_copy(net)
    for transformer in regulated:
        _add_positions(wider, transformer)
    model = case_of(wider) if regulated else case
    done = {table: len(net[table]) for table in _TRANSFORMERS}
    for table, row, bus, low, high, stored, positions in regulated:
        for winding in range(1 if table == "trafo" else 3):
            rows = model.first[table] + winding * len(wider[table]) + done[table] + np.arange(len(positions))
            two_port = case.first[table] + winding * len(net[table]) + row
            if np.ptp(model.admittance[rows], axis=0).any():
                figures = model.admittance[rows], model.ratio[rows], model.shift_degree[rows]
                yield TapChanger(two_port, int(case.node_of_bus[bus]), low, high, stored, *figures)
        done[table] += len(positions)


def _add_positions(net: pp.pandapowerNet, transformer: _Regulated) -> None:
    frame, positions = net[transformer.table], transformer.positions
    copies = frame.iloc[[transformer.row] * len(positions)].assign(tap_pos=positions)
    if _has_tap_table(copies).any():
        # pandapower finds a ratio by the table's id alone, so each position needs a table of its own.
        tables = net.trafo_characteristic_table
        rows = tables[tables.id_characteristic == copies.id_characteristic_table.iloc[0]]
        ids = tables.id_characteristic.max() + 1 + np.arange(len(positions))
        renumbered = (rows.assign(id_characteristic=number) for number in ids)
        net.trafo_characteristic_table = pd.concat([tables, *renumbered], ignore_index=True)
        copies["id_characteristic_table"] = pd.array(ids, frame.id_characteristic_table.dtype)
    net[transformer.table] = pd.concat([frame, copies.set_axis(frame.index.max() + 1 + np.arange(len(copies)))])


def _regulated(net: pp.pandapowerNet, stored: Any) -> Iterator[_Regulated]:
    if not isinstance(stored, DiscreteTapControl | ContinuousTapControl):
        return
    # As at the start of each run, which takes the direction of the taps from the net as it is now.
    controller = copy.deepcopy(stored)
    with suppress(Exception):  # the reference solver reports what is wrong
        controller.initialize_control(working_copy(net))
    frame = net[controller.element]
    rows = frame.index.get_indexer(np.atleast_1d(controller.element_index))
    taps = np.column_stack([numbers(frame, f"tap_{name}") for name in ("pos", "min", "max", "step_percent")])
    if isinstance(controller, DiscreteTapControl):
        band = controller.vm_lower_pu, controller.vm_upper_pu
    else:  # in whole steps
        band = tuple(controller.vm_set_pu + sign * abs(taps[rows, 3]) / 160 for sign in (-1, 1))
    raising = -np.multiply(controller.tap_side_coeff, controller.tap_sign)
    for row, side, low, high, step in zip(*np.broadcast_arrays(rows, controller.side, *band, raising)):
        now, least, most, _ = taps[row]
        if row >= 0 and np.isfinite(taps[row]).all():
            positions = (now + np.arange(min(np.ceil(least - now), 0), max(np.floor(most - now), 0) + 1))[:: int(step)]
            bus = bus_rows(net, [frame[f"{side}_bus"].iloc[row]])[0]
            yield _Regulated(controller.element, row, bus, low, high, int((positions == now).argmax()), positions)

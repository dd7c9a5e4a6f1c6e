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
    own = working_copy(net)
    own.controller["object"] = [copy.deepcopy(controller) for controller in net.controller["object"]]
    return own


def _acting(net: pp.pandapowerNet) -> list[Any]:
    return net.controller["object"][flags(net.controller)].tolist()


def approximated(net: pp.pandapowerNet) -> list[str]:
    """The kinds of controller that the sweep does not follow exactly."""
    kinds = {type(own).__name__ for own in _acting(net) if type(own) is not DiscreteTapControl or own.hunting_limit}
    levels = {str(level) for level in net.controller.level[flags(net.controller)]}
    return sorted(kinds) + ["controllers on several levels"] * (len(levels) > 1)


def settled(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """With all but the tap changers where they come to rest in this state, if they do."""
    own = with_fresh_controllers(net)
    with warnings.catch_warnings(action="ignore"), suppress(Exception):  # the judge reports what goes wrong
        pp.runpp(own, numba=False, run_control=True)
        own.trafo, own.trafo3w = net.trafo, net.trafo3w
        return own
    return net


def tap_changers(net: pp.pandapowerNet, case: Case) -> Iterator[TapChanger]:
    """pandapower gives the model of every position at once, from a net with one more transformer for each."""
    regulated = [own for controller in _acting(net) for own in _regulated(net, controller)]
    wider = working_copy(net)
    for table, row, *_, positions in regulated:
        more = net[table].iloc[[row] * len(positions)].assign(tap_pos=positions)
        wider[table] = pd.concat([wider[table], more.set_axis(wider[table].index.max() + 1 + np.arange(len(more)))])
    model, done = case_of(wider) if regulated else case, {table: len(net[table]) for table in ("trafo", "trafo3w")}
    for table, row, bus, low, high, stored, positions in regulated:
        for winding in range(1 if table == "trafo" else 3):
            rows = model.first[table] + winding * len(wider[table]) + done[table] + np.arange(len(positions))
            two_port, node = case.first[table] + winding * len(net[table]) + row, int(case.node_of_bus[bus])
            if np.ptp(model.admittance[rows], axis=0).any():
                figures = model.admittance[rows], model.ratio[rows], model.shift_degree[rows]
                yield TapChanger(two_port, node, low, high, stored, *figures)
        done[table] += len(positions)


def _regulated(net: pp.pandapowerNet, controller: Any) -> Iterator[tuple[str, int, int, float, float, int, Array]]:
    """Table, row, the row of the watched bus, band, stored position and all positions, for each transformer."""
    if not isinstance(controller, DiscreteTapControl | ContinuousTapControl):
        return
    frame, indices = net[controller.element], np.atleast_1d(controller.element_index)
    figures = (numbers(frame, f"tap_{own}") for own in ("pos", "min", "max", "step_percent"))
    taps, rows = np.column_stack(list(figures)), frame.index.get_indexer(indices)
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
            yield controller.element, row, bus, low, high, int((positions == now).argmax()), positions

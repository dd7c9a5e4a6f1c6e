"""The sweep on many load cases, with figures for each."""

from collections.abc import Iterator

import numpy as np

from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.backends.pandapower.sweep.engine import SweepEngine
from dnr_pymoo.backends.pandapower.sweep.grid import BuiltGrid
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.switching.graph import SwitchGraph

_VALUES_AT_ONCE = 500_000


def swept_steps(
    built: BuiltGrid, circuit: Circuit, graph: SwitchGraph, opened: Array, shapes: Array
) -> Iterator[Array]:
    """The figures by configuration and step, for one part of the steps after the other."""
    engine = SweepEngine(built.grid, graph)
    n_parts = min(1 + len(shapes) * len(circuit.base_power) // _VALUES_AT_ONCE, len(shapes))
    for part in np.array_split(shapes, n_parts):
        powers = np.ascontiguousarray(built.powers(circuit.power(part)).transpose(2, 0, 1))
        if len(opened) <= len(part):
            yield np.stack([engine.solve_steps(row, powers) for row in opened])
        else:
            yield np.stack([engine.at(power[..., None], np.ones(1)).solve(opened) for power in powers], axis=1)

"""A table of load cases, on the elements of a pandapower net."""

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.powers import CONSUMERS
from dnr_pymoo.backends.scenario_table import KINDS, ScenarioSource, read_factors
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.load_cases import LoadCases

_TABLES = dict(zip(KINDS, (CONSUMERS, ("sgen", "asymmetric_sgen"), ("storage",), ("gen",))))


def all_ones(net: pandapowerNet) -> dict[str, Array]:
    return {table: np.zeros((2, len(net[table])), np.int64) for tables in _TABLES.values() for table in tables}


def read_scenarios(source: ScenarioSource, net: pandapowerNet) -> LoadCases:
    factors = read_factors(source, {kind: net[kind].index for kind in KINDS})
    shapes = [np.ones(len(factors.hours))]
    shape_of = all_ones(net)
    for kind, tables in _TABLES.items():
        shapes.append(factors.of_kind[kind])
        for name in tables:
            shape_of[name][:] = len(shapes) - 1
    for (kind, index), factor in factors.of_element.items():
        shapes.append(factors.of_kind[kind] * factor)
        shape_of[kind][:, net[kind].index.get_loc(index)] = len(shapes) - 1
    return LoadCases(factors.names, factors.hours, np.column_stack(shapes), shape_of)

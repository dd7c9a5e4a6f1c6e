"""A proof that the ratings cannot carry the load, however the network is switched.

Within limits, a branch carries no more real power than its rated current does at the highest allowed voltage. Losses
only add to the load. So no configuration is within limits if the maximum flow under these capacities falls short.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import maximum_flow

from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.question import Question

_WHOLE_LOAD = 1_000_000  # the flow is in whole numbers
_MARGIN = 1.001


def lacks_capacity(question: Question, circuit: Circuit) -> bool:
    """In the load case that draws most. False wherever the argument does not hold."""
    case = circuit.case
    if len(circuit.shares) or not _is_passive(circuit):
        return False
    n_nodes = len(case.kv)
    power = circuit.power(question.shapes).real
    drawn = power[:, power.sum(axis=0).argmax()]
    drawn = drawn[:n_nodes] + np.bincount(circuit.generators["node"], drawn[n_nodes:], n_nodes)
    needed = np.unique(case.node_of_bus[question.within_reach])
    load = drawn[needed].clip(0)
    if not load.any():
        return False

    start, end = n_nodes, n_nodes + 1
    supply = np.where(circuit.source_vm > 0, np.inf, (-drawn).clip(0))
    ends = case.ends[case.in_service]
    carried = _capacities(question, circuit)[case.in_service]
    tails = np.concatenate([ends[:, 0], ends[:, 1], np.full(n_nodes, start), needed])
    heads = np.concatenate([ends[:, 1], ends[:, 0], np.arange(n_nodes), np.full(len(needed), end)])
    unit = load.sum() / _WHOLE_LOAD
    demand = np.floor(load / unit)
    offered = np.ceil(np.concatenate([carried, carried, supply]) * _MARGIN / unit).clip(0, _WHOLE_LOAD)
    arcs = np.append(offered, demand).astype(np.int32), (tails.astype(np.int32), heads.astype(np.int32))
    return bool(maximum_flow(coo_array(arcs, (end + 1, end + 1)).tocsr(), start, end).flow_value < demand.sum())


def _capacities(question: Question, circuit: Circuit) -> Array:
    """By two-port."""
    case, limits, ratings = circuit.case, question.limits, circuit.ratings
    highest = np.full(len(case.kv), np.inf)
    np.fmin.at(highest, case.node_of_bus, limits.vm_max_pu)
    voltage = np.where(ratings["by_power"][:, None], 1.0, highest[case.ends[ratings["two_port"]]])
    with np.errstate(divide="ignore"):
        at_ends = limits.loading_percent[ratings["rated"], None] * voltage / ratings["scale"]
    capacities = np.full(len(case.ends), np.inf)
    np.fmin.at(capacities, ratings["two_port"], at_ends.min(axis=1))
    return capacities


def _is_passive(circuit: Circuit) -> bool:
    """No two-port and no shunt gives out real power."""
    case = circuit.case
    from_from, from_to, to_from, to_to = case.admittance[case.in_service].T
    rounding = 1e-9 * abs(from_from)
    at_start, at_end = from_from.real + rounding, to_to.real + rounding
    is_lossy = (at_start >= 0) & (at_start * at_end >= abs(from_to + to_from.conj()) ** 2 / 4)
    return bool(is_lossy.all() and (case.shunt.real >= 0).all())

"""A pandapower solution, feeder by feeder.

Sources hold their voltage, so feeders do not affect each other. One run can therefore check moves in many feeders
at once, and each state between them is put together exactly from the feeders of the runs before and after.
"""

from dataclasses import dataclass

import numpy as np

from dnr_pymoo.answer.states import Assessor
from dnr_pymoo.compiled import Array
from dnr_pymoo.graphs import components
from dnr_pymoo.network.elements import BRANCH_BUSES, bus_rows, flags
from dnr_pymoo.network.prepared import Network
from dnr_pymoo.powerflow.reference import Solution, worst
from dnr_pymoo.result import Violation

LOSS, VM_MIN, VM_MAX, LOADING, VIOLATION = range(5)


@dataclass(frozen=True)
class Feeders:
    """The feeder of each vertex, and of each column of a `Solution`. Feeder 0 is the sources themselves."""

    of_vertex: Array
    of_bus: Array
    of_branch: Array
    of_loss: Array

    def mixed(self, base: Solution, other: Solution, taken: list[int]) -> Solution:
        """`base`, with the feeders `taken` from `other`."""
        return Solution(
            np.where(np.isin(self.of_bus, taken), other.vm_pu, base.vm_pu),
            np.where(np.isin(self.of_branch, taken), other.loading_percent, base.loading_percent),
            np.where(np.isin(self.of_loss, taken), other.loss_kw, base.loss_kw),
        )


@dataclass(frozen=True)
class Summary:
    figures: Array  # by feeder
    violations: dict[int, list[tuple[float, Violation]]]  # by feeder: the worst of each limit, with its excess


def find_feeders(network: Network, closed: Array, open_elements: frozenset[int], as_one: bool) -> Feeders:
    net, graph, busbar = network.net, network.graph, network.limits.busbar
    is_source = np.zeros(len(graph.reachable), bool)
    is_source[: len(busbar)] = np.isin(busbar, busbar[graph.sources]) | as_one
    joined = np.vstack([graph.links, graph.vertices[closed]])
    part = components(len(is_source), joined[~is_source[joined].any(axis=1)])
    feeder = np.unique(np.where(is_source | as_one, -1, part), return_inverse=True)[1]

    switch = net.switch
    is_open = switch.index.isin(open_elements) if graph.element == "switch" else ~flags(switch, "closed")
    of_branch = []
    for table, sides in BRANCH_BUSES.items():
        buses = net[table][list(sides)].to_numpy(dtype=np.int64)
        ends = feeder[bus_rows(net, buses.ravel())].reshape(buses.shape)
        # A branch that is open at one end belongs to the feeder that charges it.
        own = switch[is_open & (switch.et == {"line": "l", "trafo": "t", "trafo3w": "t3"}.get(table))]
        rows, charging = net[table].index.get_indexer(own.element), ends.copy()
        charging[rows] *= buses[rows] != own.bus.to_numpy()[:, None]
        of_branch.append(np.where(charging.any(axis=1), charging.max(axis=1), ends.max(axis=1)))
    other = np.where(switch.et == "b", switch.element, switch.bus)
    of_switch = np.maximum(feeder[bus_rows(net, switch.bus)], feeder[bus_rows(net, other)])
    return Feeders(feeder, feeder[: len(busbar)], np.concatenate(of_branch), np.concatenate([*of_branch, of_switch]))


def summarise(assessor: Assessor, feeders: Feeders, solution: Solution) -> Summary:
    count = feeders.of_vertex.max() + 1
    figures = np.full((5, count), np.nan)
    figures[LOSS] = np.bincount(feeders.of_loss, assessor.network.case_weights @ solution.loss_kw, count)
    np.fmin.at(figures[VM_MIN], feeders.of_bus, worst(np.fmin, solution.vm_pu, 0))
    np.fmax.at(figures[VM_MAX], feeders.of_bus, worst(np.fmax, solution.vm_pu, 0))
    np.fmax.at(figures[LOADING], feeders.of_branch, worst(np.fmax, solution.loading_percent, 0))
    figures[VIOLATION] = 0.0
    violations: dict[int, list[tuple[float, Violation]]] = {}
    for limit, by_case in assessor.excesses(solution).items():
        owner, amount = feeders.of_branch if limit == "loading_percent" else feeders.of_bus, by_case.max(axis=0)
        figures[VIOLATION] += np.bincount(owner, amount, count)
        rows = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount)]
        for row in rows[np.unique(owner[rows], return_index=True)[1]].tolist():
            violation = assessor.violation(solution, limit, int(by_case[:, row].argmax()), row)
            violations.setdefault(int(owner[row]), []).append((amount[row], violation))
    return Summary(figures.T, violations)

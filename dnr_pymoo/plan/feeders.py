"""A solution, feeder by feeder.

Sources hold their voltage, so feeders do not affect each other. One run can therefore check moves in many feeders
at once, and each state between them is put together exactly from the feeders of the runs before and after.
"""

from dataclasses import dataclass

import numpy as np

from dnr_pymoo.answer.states import Assessor, excesses
from dnr_pymoo.compiled import Array
from dnr_pymoo.graphs import components
from dnr_pymoo.network.limits import Limits
from dnr_pymoo.network.prepared import Network
from dnr_pymoo.powerflow.solution import Solution, worst
from dnr_pymoo.result import Violation

LOSS, VM_MIN, VM_MAX, LOADING, VIOLATION = range(5)


@dataclass(frozen=True)
class Feeders:
    """The feeder of each column of a `Solution`. Feeder 0 is the sources themselves."""

    of_vertex: Array
    of_bus: Array
    of_rated: Array

    def mixed(self, base: Solution, other: Solution, taken: list[int]) -> Solution:
        """`base`, with the feeders `taken` from `other`."""
        return Solution(
            np.where(np.isin(self.of_bus, taken), other.vm_pu, base.vm_pu),
            np.where(np.isin(self.of_rated, taken), other.loading_percent, base.loading_percent),
            np.where(np.isin(self.of_vertex, taken), other.loss_kw, base.loss_kw),
        )


@dataclass(frozen=True)
class Summary:
    figures: Array  # by feeder
    violations: dict[int, list[tuple[float, Violation]]]  # by feeder: the worst of each limit, with its excess


def find_feeders(network: Network, closed_joints: Array, as_one: bool) -> Feeders:
    wiring, is_source = network.graph.wiring, network.at_source | as_one
    joined = wiring.joints[closed_joints]
    part = components(len(is_source), joined[~is_source[joined].any(axis=1)])
    feeder = np.unique(np.append(np.where(is_source, -1, part), -1), return_inverse=True)[1][:-1]
    return Feeders(feeder, feeder[: wiring.n_buses], feeder[network.limits.vertex])


def summarise(assessor: Assessor, feeders: Feeders, solution: Solution, held: Limits) -> Summary:
    """The figure `VIOLATION` is measured against `held`, and the violations that are named against the true limits."""
    count, branches = feeders.of_vertex.max() + 1, slice(held.n_branches)
    figures = np.full((5, count), np.nan)
    figures[LOSS] = np.bincount(feeders.of_vertex, assessor.network.case_weights @ solution.loss_kw, count)
    np.fmin.at(figures[VM_MIN], feeders.of_bus, worst(np.fmin, solution.vm_pu, 0))
    np.fmax.at(figures[VM_MAX], feeders.of_bus, worst(np.fmax, solution.vm_pu, 0))
    np.fmax.at(figures[LOADING], feeders.of_rated[branches], worst(np.fmax, solution.loading_percent[:, branches], 0))
    figures[VIOLATION] = 0.0
    violations: dict[int, list[tuple[float, Violation]]] = {}
    beyond_held = excesses(solution, held)
    for limit, by_case in excesses(solution, assessor.limits).items():
        owner, amount = feeders.of_rated if limit == "loading_percent" else feeders.of_bus, by_case.max(axis=0)
        figures[VIOLATION] += np.bincount(owner, beyond_held[limit].max(axis=0), count)
        rows = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount)]
        for row in rows[np.unique(owner[rows], return_index=True)[1]].tolist():
            violation = assessor.violation(solution, limit, int(by_case[:, row].argmax()), row)
            violations.setdefault(int(owner[row]), []).append((amount[row], violation))
    return Summary(figures.T, violations)

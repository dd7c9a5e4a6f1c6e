"""A solution, section by section. A section is a part of the network that no step of the plan divides.

Sources hold their voltage, so feeders do not affect each other. One run can therefore check moves in many feeders at
once, and the state after any step is put together exactly from the sections of such runs.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.grid.solution import Solution, worst
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import Violation
from dnr_pymoo.studies.states import Assessor

LOSS, VM_MIN, VM_MAX, LOADING, VIOLATION = range(5)


@dataclass(frozen=True)
class Summary:
    figures: Array  # by section
    violations: dict[int, list[tuple[float, Violation]]]  # by section: the worst of each limit, with its excess

    def worst(self, count: int) -> list[Violation]:
        found = (pair for pairs in self.violations.values() for pair in pairs)
        return [violation for _, violation in heapq.nlargest(count, found, key=lambda pair: pair[0])]


def patched(state: Summary | None, other: Summary | None, taken: Array) -> Summary | None:
    """`state`, with the sections `taken` from `other`."""
    if state is None or other is None:
        return other
    violations = {key: pairs for key, pairs in state.violations.items() if not taken[key]}
    violations |= {key: pairs for key, pairs in other.violations.items() if taken[key]}
    return Summary(np.where(taken[:, None], other.figures, state.figures), violations)


class Sections:
    """Section 0 is the sources themselves."""

    def __init__(self, assessor: Assessor, start: frozenset[Id], target: frozenset[Id], held: Limits) -> None:
        self.assessor = assessor
        self.held = held
        self.operated = start ^ target
        wiring = assessor.wiring
        is_source, joints = assessor.question.at_source, wiring.joints
        stays = wiring.closed_joints(start | target) & ~is_source[joints].any(axis=1)
        part = np.where(is_source, -1, components(len(is_source), joints[stays]))
        self.of_vertex = np.unique(np.append(part, -1), return_inverse=True)[1][:-1]
        self.count = self.of_vertex.max() + 1
        self._links = np.flatnonzero(~stays & ~is_source[joints].any(axis=1))

    def feeders(self, closed_joints: Array) -> Array:
        """By section. Feeder 0 is the sources."""
        joints = self.assessor.wiring.joints[self._links[closed_joints[self._links]]]
        return components(self.count, self.of_vertex[joints])

    def summarise(self, solution: Solution | None) -> Summary | None:
        """The figure `VIOLATION` is measured against `held`, and the violations that are named against the limits."""
        if solution is None:
            return None
        assessor = self.assessor
        branches = slice(self.held.n_branches)
        of_bus = self.of_vertex[: len(assessor.buses)]
        of_rated = self.of_vertex[self.held.vertex]
        figures = np.full((5, self.count), np.nan)
        figures[LOSS] = np.bincount(self.of_vertex, solution.loss_kw, self.count)
        np.fmin.at(figures[VM_MIN], of_bus, worst(np.fmin, solution.vm_pu, 0))
        np.fmax.at(figures[VM_MAX], of_bus, worst(np.fmax, solution.vm_pu, 0))
        np.fmax.at(figures[LOADING], of_rated[branches], worst(np.fmax, solution.loading_percent[:, branches], 0))
        figures[VIOLATION] = 0.0
        violations: dict[int, list[tuple[float, Violation]]] = {}
        beyond_held = self.held.excesses(solution)
        for limit, by_case in assessor.limits.excesses(solution).items():
            owner = of_rated if limit == "loading_percent" else of_bus
            amount = by_case.max(axis=0)
            figures[VIOLATION] += np.bincount(owner, beyond_held[limit].max(axis=0), self.count)
            rows = np.flatnonzero(amount)
            rows = rows[np.argsort(-amount[rows], kind="stable")]
            for row in rows[np.unique(owner[rows], return_index=True)[1]].tolist():
                violation = assessor.violation(solution, limit, int(by_case[:, row].argmax()), row)
                violations.setdefault(int(owner[row]), []).append((amount[row], violation))
        return Summary(figures.T, violations)

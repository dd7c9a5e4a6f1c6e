"""Checked moves as numbered steps, with the gain as early as their feeders allow."""

import heapq
from collections.abc import Iterator

import numpy as np

from dnr_pymoo.grid.solution import worst
from dnr_pymoo.result import Step, Violation
from dnr_pymoo.studies.plan.places import place
from dnr_pymoo.studies.plan.rounds import Checked, Position
from dnr_pymoo.studies.plan.sections import LOADING, LOSS, VM_MAX, VM_MIN, Summary, patched
from dnr_pymoo.studies.states import Assessor, known

_VIOLATIONS_PER_STEP = 5

Rank = tuple[float, ...]  # the lower, the sooner


def by_rank(made: list[tuple[Rank, Checked]]) -> Iterator[Checked]:
    """A move waits for the earlier ones in its feeders."""
    last = np.full(len(made[0][1].sections) if made else 0, -1)
    earlier = []
    for number, (_, checked) in enumerate(made):
        earlier.append(set(last[checked.sections].tolist()) - {-1})
        last[checked.sections] = number
    later: list[list[int]] = [[] for _ in made]
    for number, before in enumerate(earlier):
        for other in before:
            later[other].append(number)
    ready = sorted((made[number][0], number) for number, before in enumerate(earlier) if not before)
    while ready:
        _, number = heapq.heappop(ready)
        yield made[number][1]
        for other in later[number]:
            earlier[other].remove(number)
            if not earlier[other]:
                heapq.heappush(ready, (made[other][0], other))


def as_steps(assessor: Assessor, start: Position, loops: int, moves: Iterator[Checked]) -> Iterator[Step]:
    state = start.summary
    edges = assessor.question.graph.edges
    for checked in moves:
        for (edge, index), summary in zip(checked.operations, checked.summaries):
            if (
                checked.move.purpose != "resupply"
                and edge in checked.move.edges[-2:]
                and index == edges[edge].elements[-1]
            ):
                loops += -1 if start.closed[edge] else 1
            state = patched(state, summary, checked.sections)
            yield step(
                assessor, "open" if start.closed[edge] else "close", index, checked.move.purpose, loops > 0, state
            )


def step(assessor: Assessor, action: str, index: int, purpose: str, meshed: bool, state: Summary | None) -> Step:
    name = assessor.wiring.names[assessor.wiring.element].get(index)
    where = place(assessor.wiring, index)
    figures = np.full((1, LOADING + 1), np.nan) if state is None else state.figures
    violations = [Violation("convergence")] if state is None else state.worst(_VIOLATIONS_PER_STEP)
    return Step(
        action,
        index,
        name,
        purpose,
        meshed,
        not violations,
        known(figures[:, LOSS].sum()),
        known(worst(np.fmin, figures[:, VM_MIN])),
        known(worst(np.fmax, figures[:, VM_MAX])),
        known(worst(np.fmax, figures[:, LOADING])),
        violations,
        where,
    )

"""Checked moves as numbered steps, with the gain as early as their feeders allow."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnr_pymoo.grid.solution import worst
from dnr_pymoo.grid.switching.substations import Substations
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import Step, Violation
from dnr_pymoo.studies.plan.places import place
from dnr_pymoo.studies.plan.rounds import Checked, Position
from dnr_pymoo.studies.plan.sections import LOADING, LOSS, VIOLATION, VM_MAX, VM_MIN, Summary, patched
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


class Outcome(NamedTuple):
    """Of an operation."""

    summary: Summary | None
    meshed: bool
    unsupplied_kw: float
    joins_substations: bool = False


def as_steps(
    assessor: Assessor, start: Position, forced: list[Id], moves: list[Checked], target: frozenset[Id]
) -> Iterator[Step]:
    """The `forced` openings come first. All around them is dead, so they change no figure."""
    question, edges = assessor.question, assessor.question.graph.edges
    state, summary = start.open_elements, start.summary
    loops = question.graph.closed_loops(state)
    unsupplied_kw = question.unsupplied_kw(state)
    substations = Substations(assessor.wiring, state, target)
    for index in forced:
        yield step(assessor, "open", index, "resupply", Outcome(summary, loops > 0, unsupplied_kw))
    for checked in moves:
        purpose = checked.move.purpose
        for (edge, index), after in zip(checked.operations, checked.summaries):
            closes = not start.closed[edge]
            changes_loops = (
                purpose != "resupply" and edge in checked.move.edges[-2:] and index == edges[edge].elements[-1]
            )
            if changes_loops:
                loops += 1 if closes else -1
            joins = closes and purpose == "transfer" and substations.are_joined_by(index, state)
            state ^= {index}
            if purpose == "resupply":
                unsupplied_kw = question.unsupplied_kw(state)
            summary = patched(summary, after, checked.sections)
            outcome = Outcome(summary, loops > 0, unsupplied_kw, joins)
            yield step(assessor, "close" if closes else "open", index, purpose, outcome)


def step(assessor: Assessor, action: str, index: Id, purpose: str, outcome: Outcome) -> Step:
    summary = outcome.summary
    figures = np.full((1, VIOLATION + 1), np.nan) if summary is None else summary.figures
    violations = [Violation("convergence")] if summary is None else summary.worst(_VIOLATIONS_PER_STEP)
    return Step(
        action=action,
        index=index,
        name=assessor.wiring.names[assessor.wiring.element].get(index),
        purpose=purpose,
        meshed=outcome.meshed,
        within_limits=not violations,
        loss_kw=known(figures[:, LOSS].sum()),
        vm_min_pu=known(worst(np.fmin, figures[:, VM_MIN])),
        vm_max_pu=known(worst(np.fmax, figures[:, VM_MAX])),
        loading_percent=known(worst(np.fmax, figures[:, LOADING])),
        violations=violations,
        place=place(assessor.wiring, index),
        unsupplied_kw=outcome.unsupplied_kw,
        joins_substations=outcome.joins_substations,
        adds_violation=bool(violations) and bool(figures[:, VIOLATION].sum() != 0),
    )

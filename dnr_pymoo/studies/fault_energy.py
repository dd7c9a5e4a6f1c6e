"""The energy that each fault of a study leaves unsupplied, when its restoration must keep the limits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.reliability.model import BY_CREW, BY_REMOTE, BY_REPAIR
from dnr_pymoo.grid.switching.wiring import Element, Id
from dnr_pymoo.studies.search import Finding

COLUMNS = ("failures_per_year", "ens_kwh", "textbook_ens_kwh")

# The best restoration within limits, with load left off where need be, if only these elements may move. None means all.
Restore = Callable[[list[Id] | None], Finding]


class LeftOff(NamedTuple):
    """The buses that wait longer than the textbook has it, because of the limits."""

    for_a_crew: Array
    for_the_repair: Array


def left_off(intact: Question, fault: Element, finding: Finding, restore: Restore) -> LeftOff:
    """`finding` is the study's own restoration, which may break limits."""
    assert intact.reliability is not None
    stage = intact.reliability.after_fault(_vertex(intact, fault))
    if not finding.best.is_feasible:
        finding = restore(None)
    graph = finding.model.question.graph
    supplied = _supplied(finding)
    by_remote = supplied
    needs_ties = ((stage == BY_REMOTE) & ~graph.wiring.supplied_buses(graph.present)).any()
    if needs_ties and not graph.wiring.remote.issuperset(finding.best.state ^ graph.present):
        movable = intact.permit.movable
        by_remote = _supplied(
            restore(sorted(graph.wiring.remote if movable is None else graph.wiring.remote & set(movable)))
        )
    could_return = finding.model.question.within_reach & intact.found.supplied_buses(intact.found.present)
    is_late = could_return & (stage == BY_REMOTE) & ~by_remote
    return LeftOff(np.flatnonzero(is_late), np.flatnonzero(could_return & ~supplied))


def _supplied(finding: Finding) -> Array:
    """By bus. If nothing keeps the limits, nobody is transferred."""
    graph = finding.model.question.graph
    return graph.wiring.supplied_buses(finding.best.state if finding.best.is_feasible else graph.present)


def energy_columns(intact: Question, fault: Element, off: LeftOff | None) -> dict[str, float]:
    """`off` is None for a fault without an answer."""
    if intact.reliability is None:
        return {}
    model, vertex = intact.reliability, _vertex(intact, fault)
    per_year = float(model.failures.per_year[vertex])
    hours = np.array([0.0, *(waiting[vertex] for waiting in model.failures.waiting_h())])
    stage = model.after_fault(vertex)
    textbook_kwh = per_year * hours[stage] @ model.mean_kw
    if off is None:
        return dict(zip(COLUMNS, (per_year, np.nan, textbook_kwh)))
    if stage.any():  # or it is dead, and cannot fail
        stage[off.for_a_crew] = np.maximum(stage[off.for_a_crew], BY_CREW)
        stage[off.for_the_repair] = BY_REPAIR
    return dict(zip(COLUMNS, (per_year, per_year * hours[stage] @ model.mean_kw, textbook_kwh)))


def _vertex(question: Question, fault: Element) -> int:
    return int(question.found.vertices_of([fault]).argmax())

"""The searches that make up one answer, whether to a reconfiguration, an outage, or a fault of a study.

The user's limits come first. So the order is: everybody supplied within them, then the least load off within them, and
only then the same two with the violations held that nothing can cure.
"""

from collections.abc import Callable
from dataclasses import replace

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.studies.held_limits import Held
from dnr_pymoo.studies.search import Explorer, Finding, Searching
from dnr_pymoo.studies.shedding import LeavingLoadOff, can_leave_load_off

_IN_VAIN = "Leaving load off does not bring the network within its limits, so none is left off."


def answer(
    searching: Searching, model: FastModel, explore: Explorer, hold: Callable[[Finding], Held | None]
) -> Finding:
    """`explore` looks among the states that supply everybody. `hold` widens the limits that those cannot keep."""
    full = searching.search(model, explore)
    if full.best.is_feasible:
        return full
    may_shed = searching.may_shed and can_leave_load_off(model.question)
    is_exhausted = full.is_exhausted
    if may_shed:
        partial = _with_load_off(searching, full, model.question.limits)
        if partial.best.is_feasible:
            return partial
        is_exhausted &= partial.is_exhausted

    if not searching.interrupted() and (held := hold(full)):
        widened = searching.search(_within(full.model, held.limits), explore, [full.best.opened])
        full = replace(widened, notes=held.notes)
        is_exhausted &= full.is_exhausted
    if may_shed and not full.best.is_feasible:
        partial = _with_load_off(searching, full, _no_worse_than_now(full.model))
        if partial.best.is_feasible:
            return replace(partial, is_exhausted=is_exhausted and partial.is_exhausted, notes=full.notes)
        full = replace(full, notes=(*full.notes, _IN_VAIN))
    return replace(full, is_exhausted=is_exhausted)


def _with_load_off(searching: Searching, full: Finding, limits: Limits) -> Finding:
    explore = LeavingLoadOff(full.best.opened, searching.seed)
    return searching.search(_within(full.model, limits), explore, [full.best.opened])


def _within(model: FastModel, limits: Limits) -> FastModel:
    return model if limits is model.question.limits else model.asking(replace(model.question, limits=limits))


def _no_worse_than_now(model: FastModel) -> Limits:
    """What is beyond its limit whatever stays off is held at no worse than it is, or was before the outage."""
    question, reference = model.question, model.reference
    limits = question.limits.widened_to(reference.solve(question.graph.present), model.slack)
    return limits.widened_to(reference.solve_before_outage(), model.slack)

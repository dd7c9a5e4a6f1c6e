"""Violations that switching cannot cure, and that are therefore not worth any loss."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import label, noun, some
from dnr_pymoo.common.figures import TOLERANCE, summed_violation
from dnr_pymoo.grid.limits import DIRECTION, NOTICEABLE, Limits, worst_case
from dnr_pymoo.grid.solution import worst
from dnr_pymoo.result import Violation
from dnr_pymoo.studies.search import Finding
from dnr_pymoo.studies.states import Assessor

_WORTHWHILE_SHARE = 0.5  # of an excess. A relief counts if it is this much, or if it is noticeable.
_PROBES = 20


class Held(NamedTuple):
    limits: Limits
    notes: tuple[str, ...] = ()


def hold_incurable(finding: Finding, probe: bool) -> Held | None:
    """The limits, at the present value wherever a violation is incurable. None if none is.

    With `probe`, branch exchange looks for relief too, so that a weak search does not pass for a hopeless grid.
    Below a shared upstream grid, any added loss shifts all voltages a little. That is no relief worth its price, so
    there no limit is held tighter than the best configuration keeps it.
    """
    model = finding.model
    question, reference, limits = model.question, model.reference, model.question.limits
    found = reference.solve(finding.best.state)
    if found is None or limits.are_kept_by(found):
        return None
    now = reference.solve_before_outage()
    if now is None or limits.are_kept_by(now):
        return None
    others = (reference.solve(question.graph.open_elements(opened)) for opened in _alternatives(model, probe))
    tried = [found, *(solution for solution in others if solution is not None)]
    otherwise = limits.widened_to(found, model.slack) if model.couples_feeders else limits
    at_present = otherwise.widened_to(now, model.slack)
    assessor = Assessor(question, reference)
    held = {}
    places = []
    for limit, sign in DIRECTION.items():
        present = sign * worst_case(now, limit)
        allowed = sign * getattr(limits, limit)
        relief = present - worst(np.fmin, np.array([sign * worst_case(solution, limit) for solution in tried]), 0)
        is_beyond = present - allowed > TOLERANCE * abs(allowed)
        incurable = is_beyond & (relief < np.minimum(_WORTHWHILE_SHARE * (present - allowed), NOTICEABLE[limit]))
        held[limit] = np.where(incurable, getattr(at_present, limit), getattr(otherwise, limit))
        places += [assessor.violation(now, limit, 0, row) for row in np.flatnonzero(incurable).tolist()]
    if not places and not model.couples_feeders:
        return None
    return Held(replace(limits, **held), (_note(places, model),))


def _note(incurable: list[Violation], model: FastModel) -> str:
    sentences = []
    if incurable:
        names = some(f"{noun(place.element or '')} {label(place.index, place.name)}" for place in incurable)
        sentences.append(f"Switching cannot cure the violations at {names}, except perhaps by causing worse ones.")
    if model.couples_feeders:
        sentences.append("The search first made the violations as small as it could.")
    else:
        sentences.append("The search counts them only where they get worse.")
    if model.slack:
        voltage, loading = (model.slack * NOTICEABLE[limit] for limit in ("vm_max_pu", "loading_percent"))
        sentences.append(f"Any transfer moves them, so each may grow by {voltage:g} p.u. or {loading:g} points.")
    return " ".join(sentences)


def _alternatives(model: FastModel, probe: bool) -> list[Array]:
    graph = model.question.graph
    if not probe or not graph.n_loops:
        return [graph.start]
    random = np.random.default_rng(0)
    opened = model.moves.improved(graph.codification.decode(random.random((_PROBES, graph.n_loops))), random, 4.0)
    return [graph.start, opened[summed_violation(model.evaluate(opened)).argmin()]]

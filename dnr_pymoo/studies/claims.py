"""The one place that says what is known of an answer: its `status`, its `bound`, and whether it is `proven`."""

import math
from typing import NamedTuple

from dnr_pymoo.backends.backend import REFUTED
from dnr_pymoo.grid.question import Question
from dnr_pymoo.result import Bound, Schedule, State
from dnr_pymoo.studies.search import Finding

_PROVEN_PERCENT = 0.01
_ROUNDING_KW = 1e-6


class Claims(NamedTuple):
    status: str
    proven: bool
    bound: Bound | None
    notes: list[str]


def claims(question: Question, finding: Finding, best: State, bound: Bound | None) -> Claims:
    """`best` has the reference solver's figures and the user's limits, whatever the search has seen."""
    status = status_of(best)
    is_exhausted = finding.is_exhausted and finding.best.is_tree and finding.best.state == set(best.open)
    if bound is None or best.violations or best.loss_kw is None:
        return Claims(status, is_exhausted, bound, [])
    if bound.loss_kw > best.loss_kw + _ROUNDING_KW:
        return Claims(status, is_exhausted, None, [no_bound(REFUTED)])
    gap = gap_percent(bound.loss_kw, best.loss_kw)
    is_tight = question.is_least_loss and gap is not None and gap <= _PROVEN_PERCENT
    return Claims(status, is_exhausted or is_tight, Bound(bound.loss_kw, gap, bound.seconds, bound.nodes), [])


def status_of(best: State | Schedule) -> str:
    return "infeasible" if best.violations else "feasible"


def is_best_restoration(finding: Finding) -> bool:
    """Of a fault: no restoration within limits leaves less off or takes fewer operations, or there is none at all."""
    return finding.is_exhausted


def gap_percent(bound_kw: float, best_kw: float) -> float | None:
    if not math.isfinite(best_kw):
        return None
    return max(100 * (1 - bound_kw / best_kw), 0.0) if best_kw > 0 else 0.0


def no_bound(reason: object) -> str:
    return f"There is no lower bound, because {reason}."

"""A whole switching plan, from the network as it is to the answer."""

from collections.abc import Callable
from typing import NamedTuple

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import ByHand, Step
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.plan import by_hand
from dnr_pymoo.studies.plan.after_fault import isolating_steps
from dnr_pymoo.studies.plan.interruptible import Interrupted, Interruptible
from dnr_pymoo.studies.plan.order import switching_steps
from dnr_pymoo.studies.plan.planned_work import PlannedWork
from dnr_pymoo.studies.states import Assessor


class Plan(NamedTuple):
    steps: list[Step]
    restored_after: int | None  # the number of steps after which no more load returns
    isolated_after: int  # and after which the zone is isolated
    by_hand: list[ByHand]
    notes: list[str]


NO_PLAN = Plan([], None, 0, [], [])
_CUT_OFF = (
    "The run was interrupted before the steps were checked, so there is NO SWITCHING ORDER. "
    "For one, run again with the open elements as plan_for."
)


def make_plan(
    question: Question, model: FastModel, target: frozenset[Id], settings: Settings, interrupted: Callable[[], bool]
) -> Plan:
    """The model's reference solver checks the steps. They keep the model's limits, which may be held."""
    if not settings.plan:
        return NO_PLAN
    reference = model.reference.between(question.graph.present, target)
    if reference.is_slow:
        reference = Interruptible(reference, interrupted)
    try:
        return _plan(Assessor(question, reference), model, target, settings.planned)
    except Interrupted:
        return NO_PLAN._replace(notes=[_CUT_OFF])


def _plan(assessor: Assessor, model: FastModel, target: frozenset[Id], is_planned: bool) -> Plan:
    question = assessor.question
    steps = switching_steps(assessor, model, question.graph.present, target)
    wiring, start = question.found, question.found.present
    isolated_after = len(question.graph.isolation)
    actions = []
    notes = []
    if question.outage and is_planned:
        work = PlannedWork(assessor, model, target, steps)
        steps = work.steps()
        isolated_after = work.isolated_after
        actions = [*work.by_hand, *by_hand.in_planned_work(question, steps, isolated_after)]
        notes = work.notes
    elif question.outage:
        wiring, start = question.trip.wiring, question.trip.state
        steps = [*isolating_steps(assessor, model), *steps]
        actions = list(by_hand.after_a_fault(question))
    off_kw = [question.unsupplied_kw(start, wiring), *(step.unsupplied_kw for step in steps)]
    returns = [number for number in range(1, len(off_kw)) if off_kw[number] < off_kw[number - 1] - 1e-9]
    actions.sort(key=lambda action: action.after_step)
    return Plan(steps, max(returns, default=0), isolated_after, actions, notes)

"""The plan of a placement, and where in it the devices are connected."""

from collections.abc import Callable, Iterator, Sequence

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import ByHand, Placed
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.plan.plan import Plan, make_plan

ON_DEVICES = "The switching plan"  # so begins the note that says whether it assumes them
CONNECT = "connect"


def plan_with_devices(
    question: Question,
    model_with: Callable[[Sequence[Placed]], FastModel],
    placed: list[Placed],
    target: frozenset[Id],
    settings: Settings,
    interrupted: Callable[[], bool],
) -> Plan:
    """It assumes as few devices as keep its steps within limits: none, the capacitors, or all.

    Those are connected first, and so must make nothing worse in the present state. The others come last.
    """
    plans: list[tuple[list[Placed], Plan]] = []
    for first, model in _first_devices(question, model_with, placed):
        plans.append((first, make_plan(question, model, target, settings, interrupted)))
        if all(step.within_limits for step in plans[-1][1].steps):
            break
    first, plan = min(plans, key=lambda pair: _flaws(pair[1]))
    if not placed or not plan.steps:
        return plan
    last = [device for device in placed if device not in first]
    before = [_connecting(question, device, 0, "The steps assume it, at its full output.") for device in first]
    after = [_connecting(question, device, len(plan.steps), "The steps are checked without it.") for device in last]
    return plan._replace(by_hand=[*before, *plan.by_hand, *after], notes=[_note(first, last), *plan.notes])


def _first_devices(
    question: Question, model_with: Callable[[Sequence[Placed]], FastModel], placed: list[Placed]
) -> Iterator[tuple[list[Placed], FastModel]]:
    """Each choice with its model. During an outage, a device may have no supply until the plan is done."""
    bare = model_with([])
    yield [], bare
    if question.outage:
        return
    present = question.graph.present
    no_worse = question.limits.widened_to(bare.reference.solve(present))
    dead = question.found.index[: question.found.n_buses][~question.found.supplied_buses(present)]
    capacitors = [device for device in placed if device.kind == "capacitor"]
    for first in [placed] if capacitors == placed else [capacitors, placed]:
        if not first or any(device.bus in dead for device in first):
            continue
        model = model_with(first)
        if no_worse.are_kept_by(model.reference.solve(present)):
            yield first, model


def _flaws(plan: Plan) -> tuple[int, int]:
    return sum(step.adds_violation for step in plan.steps), sum(not step.within_limits for step in plan.steps)


def _connecting(question: Question, device: Placed, after_step: int, reason: str) -> ByHand:
    operation = f"connect the {device.kind} of {device.size} at {question.found.label('bus', device.bus)}"
    return ByHand(after_step, operation, CONNECT, reason)


def _note(first: list[Placed], last: list[Placed]) -> str:
    if not first:
        return f"{ON_DEVICES} does not assume the placed devices: switch first, and then connect them."
    if last:
        return f"{ON_DEVICES} assumes the placed capacitors: connect them first, and the generators last."
    return f"{ON_DEVICES} assumes the placed devices: connect them first, at their full output."

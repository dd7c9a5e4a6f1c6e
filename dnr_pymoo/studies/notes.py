"""What a user should know about a result, in sentences."""

from collections.abc import Iterator

from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.errors import counted, some
from dnr_pymoo.grid.question import Question
from dnr_pymoo.result import Export, State, Step
from dnr_pymoo.settings import PlaceSettings, Settings
from dnr_pymoo.studies.plan.by_hand import as_notes, to_isolate
from dnr_pymoo.studies.plan.plan import Plan
from dnr_pymoo.studies.plan.with_devices import CONNECT
from dnr_pymoo.studies.reliability import reliability_notes
from dnr_pymoo.studies.shedding import who_stays_off
from dnr_pymoo.studies.states import Assessor


def notes(
    backend: Backend,
    settings: Settings,
    model: FastModel,
    assessor: Assessor,
    best: State,
    plan: Plan,
    export: Export,
) -> Iterator[str]:
    question = backend.question
    if settings.shed and not question.outage and not settings.faults:
        yield "shed=true changes nothing without an outage."
    if settings.planned and not question.outage:
        yield "planned=true changes nothing without an outage."
    if settings.place != PlaceSettings() and not settings.place.is_asked:
        yield "Nothing is placed, as place.generators and place.capacitors are both 0."
    if question.constraints and plan.steps:
        yield "The steps of the plan are checked against the limits, but not against your constraints."
    if question.outage and not settings.planned:
        yield from question.trip.notes
    by_hand = plan.by_hand if plan.restored_after is not None else to_isolate(question.isolation, after_step=0)
    yield from as_notes(action for action in by_hand if action.purpose not in ("reclose", CONNECT))
    yield from plan.notes
    if fuses := [number for number, step in enumerate(plan.steps, 1) if _is_live_fuse(question, step, settings)]:
        yield f"Step {some(fuses)} switches a fuse under load. If its holder is not made for that, add it to locked."
    if settings.shed and question.outage and (who := who_stays_off(assessor, model, frozenset(best.open))):
        yield who
    yield from (*backend.notes, *export.notes())
    if any(violation.limit == "radial" for violation in best.violations):
        yield "No radial configuration that was tried has a power-flow solution, so the network stays meshed as it is."
    if trouble := model.reference.trouble:
        yield f"Some states that were tried count as having no solution. {trouble}"
    yield from (*model.notes(), *reliability_notes(question))
    if (
        not question.graph.has_choice_of_feeders
        and question.placement is None
        and not (settings.shed and question.outage)
    ):
        yield _nothing_to_choose(backend, settings)
    yield from _on_supply(question, best)
    if best.violations and question.outage:
        yield _on_failed_restoration(best, settings.shed)
    beyond = {number: step for number, step in enumerate(plan.steps, 1) if not step.within_limits}
    if flagged := {number: step for number, step in beyond.items() if step.adds_violation} or beyond:
        yield f"The network is beyond its limits after step {some(flagged)} of the plan: {_worst([*flagged.values()])}."
    load_kw = question.demand.load_kw.sum() - best.unsupplied_kw
    if best.loss_kw is not None and question.load_cases is None and 0 < best.loss_kw < 1e-4 * load_kw:
        yield f"The loss is only {best.loss_kw / load_kw:.1e} of the load. Check the units of voltages and powers."


def _is_live_fuse(question: Question, step: Step, settings: Settings) -> bool:
    is_dead = step.purpose == "reclose" or (step.purpose == "isolate" and not settings.planned)
    return step.index in question.found.fuses and not is_dead


def _on_failed_restoration(best: State, may_shed: bool) -> str:
    if may_shed:
        return (
            "shed=true never switches off customers who still have supply once the zone is isolated. "
            "To keep the limits, you must reduce their load yourself."
        )
    is_capped = all(violation.limit == "operations" for violation in best.violations)
    problem = "takes more operations than limits.operations allows" if is_capped else "breaks limits"
    advice = "With shed=true, some load stays off instead."
    return f"Supplying everybody {problem}. No load was left off to avoid that. {advice}"


def _on_supply(question: Question, best: State) -> Iterator[str]:
    beyond_reach = ~question.within_reach
    if lost_kw := question.load_of(beyond_reach):
        indices = question.found.index[: len(beyond_reach)]
        buses = sorted(set(indices[beyond_reach].tolist()) & set(best.unsupplied_buses))
        what = f"{counted(len(buses), 'bus')} with {lost_kw:,.1f} kW of load"
        yield f"No allowed configuration can supply {what}: bus {some(buses)}."
    elif best.unsupplied_buses and not best.unsupplied_kw:
        yield f"There is no supply, and no load, at bus {some(best.unsupplied_buses)}."


def _worst(steps: list[Step]) -> str:
    violations = [violation for step in steps for violation in step.violations]
    found = []
    if any(violation.limit == "convergence" for violation in violations):
        found.append("the power flow does not converge")
    for limit, pick, text in (
        ("loading_percent", max, "loading up to {:,.0f} %"),
        ("max_p_mw", max, "a source at {:,.3f} MW"),
        ("vm_min_pu", min, "voltage down to {:.3f} p.u."),
        ("vm_max_pu", max, "voltage up to {:.3f} p.u."),
    ):
        of_limit = [violation for violation in violations if violation.limit == limit]
        if values := [violation.value for violation in of_limit if violation.value is not None]:
            found.append(text.format(pick(values)))
    return ", ".join(found).removesuffix(".")


def _nothing_to_choose(backend: Backend, settings: Settings) -> str:
    question = backend.question
    if question.outage:
        why = "the outage leaves no other way to feed the buses"
    elif settings.locked or settings.movable is not None:
        why = "the elements that may move leave no other. Try locking fewer"
    elif any(note.startswith("Left alone") for note in backend.notes):
        why = "what is left alone, as the other notes say, leaves no other"
    elif question.graph.element == "switch" or question.found.operable is not None:
        why = (
            "no loop holds a second switch that could open in place of its open one. "
            "Try switchable=lines, which lets every line open"
        )
    else:
        why = "it has no tie lines, and so no loops. Add the normally open lines, as open or out of service"
    if question.graph.codification.count[0] == 1:
        return f"There is nothing to choose: the network has only one radial configuration, because {why}."
    return f"No load can be moved, only the open end of a line: there is one way to feed the buses, because {why}."

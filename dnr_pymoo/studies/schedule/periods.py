"""A checked path as periods, each with the plan that leads to it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from dnr_pymoo.backends.step_model import StepModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.common.figures import LOSS_KW, is_unsolved, summed_violation
from dnr_pymoo.common.progress import progress_bar
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.grid.question import Question
from dnr_pymoo.result import Period
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.plan.order import switching_steps
from dnr_pymoo.studies.plan.plan import Plan, make_plan
from dnr_pymoo.studies.schedule.checking import Checked
from dnr_pymoo.studies.states import Assessor

_PLANS_IN_ANY_CASE = 25  # later ones are not made once the run is interrupted


def energy_of(figures: Array, hours: Array) -> float | None:
    return None if is_unsolved(figures).any() else float(figures[:, LOSS_KW] @ hours)


def periods_of(series: LoadCases, checked: Checked) -> list[Period]:
    """As yet without their steps."""
    cuts = [*checked.firsts.tolist(), len(series.hours)]
    return [
        Period(
            first=first,
            name=series.names[first],
            hours=float(series.hours[first:end].sum()),
            open=sorted(state),
            operations=operations,
            energy_kwh=energy_of(checked.figures[first:end], series.hours[first:end]),
            within_limits=not summed_violation(checked.figures[first:end]).any(),
            steps=[],
        )
        for first, end, state, operations in zip(cuts, cuts[1:], checked.states, checked.operations)
    ]


def with_plans(
    question: Question, periods: list[Period], model: StepModel, settings: Settings, interrupted: Callable[[], bool]
) -> tuple[Plan, list[Period]]:
    """The plan of the first period, and all periods with their steps. Those keep the model's limits where they can."""
    series = question.load_cases
    assert series is not None
    row = series.only(0)
    first = make_plan(
        replace(question, load_cases=row), model.on(row), frozenset(periods[0].open), settings, interrupted
    )
    planned = [replace(periods[0], steps=first.steps)]
    with progress_bar("ordering the changes", " changes", len(periods) - 1) as bar:
        for before, period in zip(periods, periods[1:]):
            if not settings.plan or interrupted() and len(planned) > _PLANS_IN_ANY_CASE:
                break
            row = series.only(period.first)
            at_row = model.on(row)
            assessor = Assessor(replace(question, load_cases=row), at_row.reference)
            steps = switching_steps(assessor, at_row, frozenset(before.open), frozenset(period.open))
            planned.append(replace(period, steps=steps))
            bar.update()
    return first, planned + periods[len(planned) :]


def notes_on_changes(question: Question, periods: list[Period], has_plans: bool) -> Iterator[str]:
    """Of the later ones. The first plan has the usual notes."""
    later = periods[1:]
    if breaking := [period.name for period in later if any(step.adds_violation for step in period.steps)]:
        yield f"Some steps BREAK LIMITS during the change at {some(breaking)}."
    if late := [period.name for period in later if _is_overdue(period)]:
        yield (
            f"At the load of {some(late)}, the network is beyond its limits until the change is complete. "
            "Complete it before that load comes."
        )
    if fuses := sorted({step.index for period in later for step in period.steps} & set(question.found.fuses)):
        yield f"The changes switch fuse {some(fuses)} under load. If its holder is not made for that, add it to locked."
    if has_plans and (missing := [period.name for period in later if not period.steps]):
        yield f"The run was interrupted, so there is NO SWITCHING ORDER for the changes from {missing[0]} on."


def _is_overdue(period: Period) -> bool:
    is_beyond = any(not step.within_limits and not step.adds_violation for step in period.steps)
    return is_beyond and period.steps[-1].within_limits

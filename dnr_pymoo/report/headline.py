"""What a result says first: the answer to what was asked, and how much care it needs."""

from collections.abc import Iterator

from dnr_pymoo.common.errors import counted
from dnr_pymoo.report import fault_words, outage_words, placement_words, reliability_words, schedule_words
from dnr_pymoo.report.words import figure
from dnr_pymoo.result import Result, State


def heading(result: Result, network: str) -> str:
    if result.faults is not None:
        return f"Fault study of {network}"
    if result.question.outage:
        return f"{outage_words.subject(result)} in {network}"
    return f"{'Reconfiguration' if result.schedule is None else 'Switching schedule'} of {network}"


def headline(result: Result) -> str:
    if result.faults is not None:
        return fault_words.summary(result)
    return " ".join([*outage_words.story(result), verdict(result)])


def tone(result: Result) -> str:
    """good, caution or bad."""
    studies = [table for table in (result.faults, result.faults_after) if table is not None]
    if result.status != "feasible" or any(fault_words.ends_beyond_limits(table) for table in studies):
        return "bad"
    needs_care = (
        result.best.unsupplied_kw > 0
        or any(violation.element for violation in result.before.violations)
        or not all(step.within_limits for step in result.all_steps)
        or any(action.purpose == "shed" for action in result.by_hand)
        or bool(reliability_words.warning(result))
        or any(fault_words.needs_care(table) for table in studies)
    )
    return "caution" if needs_care else "good"


def verdict(result: Result) -> str:
    """On the configuration and its plan."""
    text = _on_what_is_supplied(result)
    if result.status == "feasible" and any(step.adds_violation for step in result.all_steps):
        text += " But some steps of the plan BREAK LIMITS on the way."
    elif result.status == "feasible" and not all(step.within_limits for step in result.all_steps):
        text += " Some steps are beyond limits, but no further than the network is before them."
    if result.search.stop_reason == "interrupted":
        text += " The run was interrupted, so this is only the best so far."
    text = " ".join(filter(None, [text, reliability_words.warning(result)]))
    if result.best.unsupplied_kw > 0:
        load = f"{counted(len(result.best.unsupplied_buses), 'bus')} with {result.best.unsupplied_kw:,.1f} kW of load"
        because = " within limits" if result.config["shed"] else ""
        return f"{load} CANNOT BE SUPPLIED{because}. The rest: {text}"
    return text


def _on_what_is_supplied(result: Result) -> str:
    before, after = result.before, result.best
    if result.status != "feasible":
        return _on_violations(result)
    if result.schedule is not None:
        return schedule_words.summary(result)
    devices = f" and with {placement_words.summary(result)}" if after.placed else ""
    if result.question.outage:
        text = f"Within limits in the end{devices}, at a loss of {figure(after.loss_kw, 2)} kW."
    elif after.operations == 0 and not after.placed:
        text = f"Keep the present configuration: nothing better {'exists' if result.proven else 'was found'}."
    else:
        text = f"Within limits after {counted(after.operations, 'operation')}{devices}, {_on_the_loss(before, after)}"
    return " ".join(filter(None, [placement_words.hosting(result), text, *_on_other_gains(result)]))


def _on_the_loss(before: State, after: State) -> str:
    if not before.loss_kw or after.loss_kw is None or before.unsupplied_kw != after.unsupplied_kw:
        return f"at a loss of {figure(after.loss_kw, 2)} kW."
    change = after.loss_kw - before.loss_kw
    amount = f"{abs(change):,.2f} kW ({abs(change) / before.loss_kw:.1%})"
    text = f"with {amount} {'more' if change > 0 else 'less'} loss."
    if before.energy_kwh and after.energy_kwh is not None and change < 0:
        text += f" That saves {before.energy_kwh - after.energy_kwh:,.0f} kWh."
    return text


def _on_other_gains(result: Result) -> Iterator[str]:
    for objective in result.question.named_objectives:
        before, after = (state.objectives[objective.name] for state in (result.before, result.best))
        is_unseen = objective.needs_failures or objective.function is not None
        if is_unseen and before is not None and after is not None and after < before:
            title = objective.title if objective.function else objective.title[0].upper() + objective.title[1:]
            yield f"{title} falls from {before:,.5g} to {after:,.5g} {objective.unit}".rstrip() + "."


def _on_violations(result: Result) -> str:
    if result.search.stop_reason == "given":
        text = "The given configuration breaks limits."
    elif result.violations[0].limit == "supply":
        return "Too little of the network is supplied for this to be an answer."
    else:
        answer = "configuration" if result.schedule is None else "schedule"
        text = f"No {answer} within limits {'exists' if result.proven else 'was found'}."
    if not result.adds_violation:
        text += " This one makes no violation worse than it is now."
        has_rival = result.schedule is not None and result.schedule.gain_kwh is not None
        return f"{text} {schedule_words.worth(result)}" if has_rival else text
    return f"{text} The one shown is only for comparison. DO NOT SWITCH to it."

"""An outage in words: what has failed, who is off, and when they return."""

from collections.abc import Iterator

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import counted, label, some
from dnr_pymoo.report.replay import is_fault, states
from dnr_pymoo.report.words import Row
from dnr_pymoo.result import ByHand, Result

_MOST_BUSES = 25


def subject(result: Result) -> str:
    question = result.question
    elements = some((question.found.label(*element) for element in question.outage), 3)
    return f"Fault on {elements}" if is_fault(result) else f"Planned work on {elements}"


def story(result: Result) -> Iterator[str]:
    if not result.question.outage:
        return
    yield f"{subject(result)}."
    if is_fault(result):
        yield _trip(result)
    if result.adds_violation or not result.steps:
        return
    last = result.restored_after
    supplied = result.question.found.supplied_buses(result.before.open)
    stays_off = (supplied & ~result.wiring.supplied_buses(result.best.open) & result.question.has_load).any()
    if any(action.purpose == "shed" for action in result.by_hand):
        yield "Some customers are off for a moment, because a disconnector can only open without current."
    elif last:
        yield f"{'The last load that can return' if stays_off else 'Everybody'} is back after step {last}."
    elif not is_fault(result) and not stays_off:
        yield "Nobody loses supply."
    if is_fault(result) and (first := first_optional_step(result)):
        yield f"Steps {first} to {len(result.steps)} only improve the result, and can wait."


def first_optional_step(result: Result) -> int | None:
    """Once all are back and the network is radial and within limits, the rest can wait."""
    steps = result.steps
    needed = [number for number, step in enumerate(steps, 1) if step.purpose != "transfer"]
    for done in range(max(needed, default=1), len(steps) - 1):
        is_complete = steps[done - 1].purpose != "transfer" or steps[done - 1].action == "open"
        if is_complete and steps[done - 1].within_limits and not steps[done - 1].meshed:
            return done + 1
    return None


def _trip(result: Result) -> str:
    question = result.question
    trip, found = question.trip, question.found
    off = found.supplied_buses(found.present) & ~trip.wiring.supplied_buses(trip.state)
    devices = some((found.label(result.element, index) for index in result.tripped), 3)
    if not devices and not trip.notes:
        return f"{_amount(result, off)} goes off." if question.load_of(off) else "Nobody else goes off."
    what = f"It trips {devices or 'a breaker'}"
    return f"{what}, and {_amount(result, off)} goes off." if question.load_of(off) else f"{what}. Nobody loses supply."


def _amount(result: Result, buses: Array) -> str:
    customers = result.question.demand.customers
    text = f"{result.question.load_of(buses):,.1f} kW of load"
    return text if customers is None else f"{text} ({counted(round(float(customers @ buses)), 'customer')})"


def timeline(result: Result) -> list[Row]:
    """A row for each time at which somebody goes off or returns. Empty if nobody does."""
    question = result.question
    had_supply = question.found.supplied_buses(question.found.present) & question.has_load
    ordered = ordered_steps(result)
    moments = {
        f"After step {number}" if number else "At once": wiring.supplied_buses(state)
        for number, (wiring, state) in enumerate(states(result))
        if number <= ordered and (number == 0 or _may_change_supply(result, number))
    }
    if not result.adds_violation:
        moments["In the end"] = result.wiring.supplied_buses(result.best.open)
    rows = []
    off = np.zeros_like(had_supply)
    for when, supplied in moments.items():
        was_off, off = off, had_supply & ~supplied
        for change, buses in (("goes off", off & ~was_off), ("returns", was_off & ~off)):
            if buses.any():
                rows.append([when, f"{_amount(result, buses)} {change}", _kw(result, off), _buses(result, buses)])
    if off.any():
        until = "the repair" if is_fault(result) else "the work ends"
        when = "Without a plan" if result.adds_violation else f"Until {until}"
        rows.append([when, f"{_amount(result, off)} stays off", _kw(result, off), _buses(result, off)])
    return [["when", "what", "then off (kW)", "at bus"], *rows] if rows else []


def ordered_steps(result: Result) -> int:
    """How many of the steps are an order. If the plan ends beyond limits, only those that clear a fault are."""
    if not result.adds_violation:
        return len(result.steps)
    for number, step in enumerate(result.steps if is_fault(result) else ()):
        if step.purpose != "isolate" and (step.purpose != "reclose" or step.adds_violation):
            return number
    return len(result.steps) if is_fault(result) else 0


def ordered_by_hand(result: Result) -> list[ByHand]:
    """Those that belong to the order."""
    count = ordered_steps(result)
    return [action for action in result.by_hand if action.after_step <= count] if count or not result.steps else []


def _may_change_supply(result: Result, number: int) -> bool:
    return result.steps[number - 1].purpose not in ("transfer", "open_loop") or number == result.isolated_after


def _kw(result: Result, buses: Array) -> str:
    return f"{result.question.load_of(buses):,.1f}"


def _buses(result: Result, buses: Array) -> str:
    wiring = result.wiring
    indices = wiring.index[: wiring.n_buses][buses].tolist()
    return some((label(index, wiring.names["bus"].get(index)) for index in indices), _MOST_BUSES)

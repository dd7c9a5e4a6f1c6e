"""A schedule in words: what it is worth against a single configuration, and its periods."""

from collections.abc import Iterator

import pandas as pd

from dnr_pymoo.common.errors import counted, label, some
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.report.words import Row, figure, violation_sentences
from dnr_pymoo.result import Period, Result, Schedule

_LITTLE = 0.02  # as a share of what the single configuration costs


def _schedule(result: Result) -> Schedule:
    assert result.schedule is not None
    return result.schedule


def _price_kwh(result: Result) -> float:
    return result.config["schedule"]["operation_cost_kwh"] or 0.0


def summary(result: Result) -> str:
    """Of one within limits."""
    schedule = _schedule(result)
    effort = f"{counted(len(schedule.periods), 'period')} and {counted(schedule.operations, 'operation')}"
    return f"Within limits with {effort}, at a loss of {figure(schedule.energy_kwh, 2)} kWh. {worth(result)}"


def worth(result: Result) -> str:
    schedule, price_kwh = _schedule(result), _price_kwh(result)
    if len(schedule.periods) == 1 and result.search.stop_reason == "interrupted":
        return "It has no change yet."
    if len(schedule.periods) == 1:
        advice = "One configuration serves all the time" if schedule.operations else "Keep the present configuration"
        return f"{advice}: on these terms, no better schedule {'exists' if result.proven else 'was found'}."
    if schedule.gain_kwh is None or schedule.energy_kwh is None:
        allowed = "" if schedule.fixed_energy_kwh is None else " within the cap on operations"
        return f"No single configuration{allowed} was found that keeps the limits all the time, so it takes a schedule."
    share = schedule.gain_kwh / (schedule.energy_kwh + price_kwh * schedule.operations + schedule.gain_kwh or 1)
    text = f"It is {schedule.gain_kwh:,.2f} kWh ({share:.1%}) better than the best single configuration"
    if result.config["schedule"]["operations"] is not None:
        text += " within the cap"
    if price_kwh:
        text += f", with {price_kwh:g} kWh counted for each operation"
    return (
        f"{text}. THE SCHEDULE IS WORTH LITTLE: one configuration does nearly as well."
        if share < _LITTLE
        else f"{text}."
    )


def comparison(result: Result) -> list[Row]:
    schedule, now = _schedule(result), result.initial
    energies = now.energy_kwh, schedule.fixed_energy_kwh, schedule.energy_kwh
    operations = 0, schedule.fixed_operations, schedule.operations
    rows = [
        ["", "as it is", "best single", "schedule"],
        ["Energy lost (kWh)", *(figure(energy, 2) for energy in energies)],
        ["Operations", *(figure(count, 0) for count in operations)],
    ]
    if price_kwh := _price_kwh(result):
        costs = (energy and energy + price_kwh * (count or 0) for energy, count in zip(energies, operations))
        rows.append(["With their price (kWh)", *(figure(cost, 2) for cost in costs)])
    for title, key, digits in (
        ("Lowest voltage (p.u.)", "vm_min_pu", 4),
        ("Highest voltage (p.u.)", "vm_max_pu", 4),
        ("Highest loading (%)", "loading_percent", 1),
    ):
        if getattr(schedule, key) is not None:
            rows.append([title, figure(getattr(now, key), digits), "", figure(getattr(schedule, key), digits)])
    of_single = "-" if schedule.fixed_energy_kwh is None else "0"
    return [*rows, ["Limits broken", f"{len(now.violations):,}", of_single, f"{len(schedule.violations):,}"]]


def changes(result: Result) -> Iterator[tuple[Period, list[Id], list[Id]]]:
    """Each period, with the elements that close and those that open at its start."""
    before = set(result.initial.open)
    for period in _schedule(result).periods:
        yield period, sorted(before.difference(period.open)), sorted(set(period.open) - before)
        before = set(period.open)


def operated(result: Result) -> list[Id]:
    return sorted({index for _, closing, opening in changes(result) for index in closing + opening})


def period_rows(result: Result, most: int, with_names: bool) -> list[Row]:
    names = result.wiring.names[result.element] if with_names else {}
    verbs = ("then closed", "then open") if result.adds_violation else ("close", "open")
    rows = [["period", "from", "hours", "energy (kWh)", *verbs, "limits"]]
    for number, (period, *moved) in zip(range(1, most + 1), changes(result)):
        listed = (some(label(index, names.get(index)) for index in indices) for indices in moved)
        figures = f"{period.hours:,.6g}", figure(period.energy_kwh, 2)
        rows.append([str(number), period.name, *figures, *listed, "kept" if period.within_limits else "BROKEN"])
    return rows


def rest(result: Result, shown: int) -> str:
    count = len(_schedule(result).periods)
    return f"schedule.csv has all {count:,} periods, each with its steps." if count > shown else ""


def table(result: Result) -> pd.DataFrame:
    """As in schedule.csv."""
    periods = _schedule(result).periods
    rows = [vars(period) | {"open": " ".join(map(str, period.open))} for period in periods]
    for row, period in zip(rows, periods):
        order = ", ".join(f"{step.action} {step.index}" for step in period.steps)
        row["steps"] = "" if result.adds_violation else order
        broken = [step.violations[0] for step in period.steps if step.adds_violation]
        row["step_violations"] = " ".join(violation_sentences(broken, 5))
    return pd.DataFrame(rows)

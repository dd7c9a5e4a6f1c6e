"""The wording that the console and the page share."""

import math
from collections import defaultdict
from collections.abc import Collection

import pandas as pd

from dnr_pymoo.common.errors import counted, label, large_count, noun, some
from dnr_pymoo.objectives import Objective
from dnr_pymoo.objectives.balance import BALANCE
from dnr_pymoo.objectives.loss import LOSS
from dnr_pymoo.objectives.operations import OPERATIONS
from dnr_pymoo.objectives.reliability import INDICES
from dnr_pymoo.objectives.voltage import VOLTAGE
from dnr_pymoo.report.replay import is_fault
from dnr_pymoo.result import Result, State, Violation

Row = list[str]

_STOPS = {
    "stall": "it had stopped improving",
    "generations": "it had run its generations",
    "evaluations": "it had used its evaluations",
    "seconds": "its time was up",
    "target": "it had reached the target",
    "converged": "the algorithm had converged by its own test",
    "exhausted": "it had tried every configuration",
    "interrupted": "it was interrupted",
}
_LIMITS = {
    "vm_min_pu": ("Voltage below its limit (vm_min_pu)", ".4f", " p.u."),
    "vm_max_pu": ("Voltage above its limit (vm_max_pu)", ".4f", " p.u."),
    "loading_percent": ("Loading above its limit (loading_percent)", ".1f", " %"),
    "max_p_mw": ("Power above the source's size (max_p_mw)", ".3f", " MW"),
}

_INDICES = [
    ("SAIFI (interruptions a year)", "saifi", 4),
    ("SAIDI (h a year)", "saidi_h", 4),
    ("CAIDI (h)", "caidi_h", 3),
    ("Energy not supplied (kWh a year)", "ens_kwh", 1),
]


def figure(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:,.{digits}f}"


def plural(result: Result) -> str:
    return "lines" if result.element == "line" else "switches"


def comparison(result: Result) -> list[Row]:
    """A heading, and the figures before and after."""
    states = {"before": result.before, "after": result.best}
    if is_fault(result):
        states = {"before the fault": result.before, "isolated": result.initial, "after": result.best}
    over_time = result.best.energy_kwh is not None
    measures = [
        ("Mean loss (kW)" if over_time else "Loss (kW)", "loss_kw", 2),
        ("Energy lost (kWh)", "energy_kwh", 1),
        ("Lowest voltage (p.u.)", "vm_min_pu", 4),
        ("Highest voltage (p.u.)", "vm_max_pu", 4),
        ("Highest loading (%)", "loading_percent", 1),
    ]
    if any(state.unsupplied_kw for state in states.values()):
        measures.append(("Unsupplied load (kW)", "unsupplied_kw", 1))
    rows = [
        [title, *(figure(getattr(state, key), digits) for state in states.values())] for title, key, digits in measures
    ]
    if all(state.loading_percent is None for state in states.values()):
        rows.append(["Loading (%)", *["no ratings"] * len(states)])
    rows += [[title, *(_index(state, key, digits) for state in states.values())] for title, key, digits in _INDICES]
    rows += [
        [title_of(objective), *(_value(state, objective) for state in states.values())]
        for objective in _further_objectives(result, shown=INDICES)
    ]
    rows.append(["Limits broken", *(f"{len(state.violations):,}" for state in states.values())])
    return [["", *states], *(row for row in rows if set(row[1:]) != {"-"})]


def _index(state: State, key: str, digits: int) -> str:
    return figure(None if state.reliability is None else getattr(state.reliability, key), digits)


def title_of(objective: Objective) -> str:
    return f"{objective.title} ({objective.unit})" if objective.unit else objective.title


def _further_objectives(result: Result, shown: Collection[Objective] = ()) -> list[Objective]:
    """Those that the figures of a power flow do not show."""
    objectives = dict.fromkeys([*result.question.named_objectives, *result.question.objectives])
    return [objective for objective in objectives if objective not in (LOSS, OPERATIONS, VOLTAGE, BALANCE, *shown)]


def _value(state: State, objective: Objective) -> str:
    terms = [(term, term.sign * weight) for term, weight in objective.terms] or [(objective, 1.0)]
    values = [(state.objectives.get(term.name), weight) for term, weight in terms]
    if any(value is None for value, _ in values):
        return "-"
    return f"{sum(weight * (value or 0.0) for value, weight in values):,.6g}"


def worst_steps(series: pd.DataFrame) -> list[Row]:
    rows = [["", "before", "at", "after", "at"]]
    for title, key, sign, digits in (
        ("Lowest voltage (p.u.)", "vm_min_pu", -1, 4),
        ("Highest voltage (p.u.)", "vm_max_pu", 1, 4),
        ("Highest loading (%)", "loading_percent", 1, 1),
        ("Highest loss (kW)", "loss_kw", 1, 2),
    ):
        rows.append([title])
        for values in (series[f"{when}_{key}"] for when in ("initial", "best")):
            step = (sign * values).idxmax() if values.any() else None
            rows[-1] += ["-", "-"] if step is None else [figure(values[step], digits), series["name"][step]]
    return rows


def front_rows(result: Result, most_open: int) -> list[Row]:
    heading = ["loss (kW)", "operations", "lowest p.u.", "highest p.u.", "loading (%)"]
    further = _further_objectives(result)
    has_devices = result.question.placement is not None
    heading += [*map(title_of, further), "open, and placed" if has_devices else "open"]
    return [heading] + [
        [
            figure(state.loss_kw, 2),
            str(state.operations),
            figure(state.vm_min_pu, 4),
            figure(state.vm_max_pu, 4),
            figure(state.loading_percent, 1),
            *(_value(state, objective) for objective in further),
            "; ".join([some(state.open, most_open), *(f"{device.size} at {device.bus}" for device in state.placed)]),
        ]
        for state in result.front
    ]


def on_the_front(result: Result) -> str:
    if result.question.placement is not None:
        return "The plan and network.json are for the first of these."
    return "The plan is for the first of these. For another, add plan_for=[its open elements]."


def bound_sentence(result: Result) -> str:
    if (bound := result.bound) is None:
        return ""
    gap = "" if bound.gap_percent is None else f", which is a gap of {bound.gap_percent:.3f}%"
    return (
        f"Lower bound: no configuration within limits loses less than {math.floor(100 * bound.loss_kw) / 100:,.2f} kW"
        f"{gap} ({bound.nodes:,} nodes in {bound.seconds:.1f} s)."
    )


def search_sentence(result: Result) -> str:
    search = result.search
    count = large_count(search.configurations, search.configurations_log10)
    size = "1 radial configuration" if search.configurations == 1 else f"{count} radial configurations"
    if search.stop_reason == "given" or search.configurations == 1 and result.question.placement is None:
        return f"The network has {size}. No search was run."
    standing = "The result is proven optimal." if result.proven else "The result is the best found."
    if result.proven and result.status != "feasible":
        standing = "That nothing keeps the limits is proven."
    may_prove = result.export.has_bound and result.question.placement is None and result.schedule is None
    is_of_loss = LOSS in result.question.objectives
    if may_prove and is_of_loss and not (result.proven or result.config["prove"] or result.config["shed"]):
        standing += " prove=60 would say how far from optimal it can be."
    effort = f"{counted(search.generations, 'generation')} and {counted(search.evaluations, 'evaluation')}"
    return (
        f"The network has {size} in {counted(search.loops, 'loop')}. The search ran {effort} "
        f"on the {search.engine} engine in {search.seconds:.2f} s (best after "
        f"{search.seconds_to_best:.2f} s), and ended because {_STOPS[search.stop_reason]}. {standing}"
    )


def violation_sentences(violations: list[Violation], most: int) -> list[str]:
    by_limit = defaultdict(list)
    for violation in violations:
        by_limit[violation.limit].append(violation)
    return [_sentence(limit, of_limit, most) for limit, of_limit in by_limit.items()]


def _sentence(limit: str, violations: list[Violation], most: int) -> str:
    first = violations[0]
    if limit == "convergence":
        return "The power flow does not converge."
    if limit == "radial":
        return f"The network is not radial: it has {counted(int(first.value or 0), 'closed loop')}."
    if limit == "supply":
        return f"Most of the load, {first.value:,.1f} kW, is cut off. Look for wrong or missing switches."
    if limit == "operations":
        operations = counted(round(first.value or 0), "operation")
        return f"It takes {operations}, and the cap on operations is {first.allowed:.0f}."
    if limit not in _LIMITS:
        return f"The constraint {limit} is broken: its value is {first.value:.6g}, and must be at most 0."
    title, style, unit = _LIMITS[limit]
    places = (
        f"{noun(violation.element or '')} {label(violation.index, violation.name)} "
        f"at {violation.value or 0:{style}}{unit} "
        f"(limit {violation.allowed:g}{f', in {violation.scenario}' if violation.scenario else ''})"
        for violation in violations
    )
    return f"{title}: {some(places, most)}."


def changes(result: Result) -> tuple[list[int], list[int]]:
    """The elements that close, and those that open."""
    before, after = set(result.initial.open), set(result.best.open)
    return sorted(before - after), sorted(after - before)

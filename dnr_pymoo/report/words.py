"""The wording that the console and the page share."""

import math
from collections import defaultdict

import pandas as pd

from dnr_pymoo.common.errors import label, large_count, some
from dnr_pymoo.result import Result, Violation

Row = list[str]

_STOPS = {
    "stall": "it had stopped improving",
    "generations": "it had run its generations",
    "evaluations": "it had used its evaluations",
    "seconds": "its time was up",
    "target": "it had reached the target",
    "converged": "the algorithm had converged by its fault test",
    "exhausted": "it had tried every configuration",
    "interrupted": "it was interrupted",
}
_LIMITS = {
    "vm_min_pu": ("Voltage below its limit (vm_min_pu)", ".4f", " p.u."),
    "vm_max_pu": ("Voltage above its limit (vm_max_pu)", ".4f", " p.u."),
    "loading_percent": ("Loading above its limit (loading_percent)", ".1f", " %"),
    "max_p_mw": ("Power above the source's size (max_p_mw)", ".3f", " MW"),
}


def figure(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:,.{digits}f}"


def comparison(result: Result) -> list[Row]:
    """A heading, and the figures before and after."""
    states = result.initial, result.best
    over_time = result.best.energy_kwh is not None
    measures = [
        ("Mean loss (kW)" if over_time else "Loss (kW)", "loss_kw", 2),
        ("Energy lost (kWh)", "energy_kwh", 1),
        ("Lowest voltage (p.u.)", "vm_min_pu", 4),
        ("Highest voltage (p.u.)", "vm_max_pu", 4),
        ("Highest loading (%)", "loading_percent", 1),
    ]
    if any(state.unsupplied_kw for state in states):
        measures.append(("Unsupplied load (kW)", "unsupplied_kw", 1))
    rows = [[title, *(figure(getattr(state, key), digits) for state in states)] for title, key, digits in measures]
    if result.best.loading_percent is None:
        rows.append(["Loading (%)", "no ratings", "no ratings"])
    rows.append(["Limits broken", *(f"{len(state.violations):,}" for state in states)])
    return [["", "before", "after"], *(row for row in rows if row[1:] != ["-", "-"])]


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


def faults_sentence(faults: pd.DataFrame) -> str:
    off, beyond = faults["unsupplied_kw"] > 0, ~faults["within_limits"]
    return (
        f"Of {len(faults):,} faults in the present state, {(~off & ~beyond).sum():,} can be restored in full "
        f"within limits. {off.sum():,} leave load off, and {beyond.sum():,} end beyond limits."
    )


def worst_faults(faults: pd.DataFrame, most: int) -> list[Row]:
    """Those that end beyond limits come first, and then those that leave most off."""
    order = faults.sort_values(["within_limits", "unsupplied_kw", "interrupted_kw"], ascending=[True, False, False])
    rows = [["line", "interrupted (kW)", "stays off (kW)", "isolate", "restore", "state afterwards"]]
    for fault in order.head(most).astype(object).where(order.notna(), None).to_dict("records"):
        state = "within limits" if fault["steps_within_limits"] else "within limits, but not on the way"
        if not fault["within_limits"]:
            place = f" at {fault['violation_element']} {fault['violation_index']}" if fault["violation_element"] else ""
            value = f": {fault['violation_value']:.4g}" if fault["violation_value"] is not None else ""
            state = f"{fault['violation']}{place}{value}" if fault["violation"] else fault["note"]
        loads = figure(fault["interrupted_kw"], 1), figure(fault["unsupplied_kw"], 1)
        rows.append(
            [label(fault["line"], fault["name"]), *loads, fault["isolate"] or "-", fault["restore"] or "-", state]
        )
    return rows


def front_rows(result: Result, most_open: int) -> list[Row]:
    heading = ["loss (kW)", "operations", "lowest p.u.", "highest p.u.", "loading (%)", "open"]
    return [heading] + [
        [
            figure(state.loss_kw, 2),
            str(state.operations),
            figure(state.vm_min_pu, 4),
            figure(state.vm_max_pu, 4),
            figure(state.loading_percent, 1),
            some(state.open, most_open),
        ]
        for state in result.front
    ]


def verdict(result: Result) -> str:
    text, lost = _verdict_on_supplied(result), result.best.unsupplied_buses
    if result.status == "feasible" and not all(step.within_limits for step in result.steps):
        text += " But some steps of the plan BREAK LIMITS on the way."
    if result.best.unsupplied_kw > 0:
        load = f"{len(lost):,} bus(es) with {result.best.unsupplied_kw:,.1f} kW of load"
        return f"{load} CANNOT BE SUPPLIED{' within limits' * result.config['shed']}. The rest: {text}"
    return text


def _verdict_on_supplied(result: Result) -> str:
    before, after = result.initial, result.best
    operations = f"{after.operations:,} operation{'' if after.operations == 1 else 's'}"
    if result.status != "feasible":
        if result.search.stop_reason == "given":
            return "The given configuration breaks limits."
        if after.violations[0].limit == "supply":
            return "Too little of the network is supplied for this to be an answer."
        found = "exists" if result.proven else "was found"
        return f"No configuration within limits {found}. This one breaks them least, where switching helps."
    if after.operations == 0 and not result.steps:
        return "Keep the present configuration: nothing better " + ("exists." if result.proven else "was found.")
    comparable = before.unsupplied_kw == after.unsupplied_kw
    if not (before.loss_kw and after.loss_kw is not None and comparable):
        return f"Within limits after {operations}, at a loss of {figure(after.loss_kw, 2)} kW."
    change = after.loss_kw - before.loss_kw
    amount = f"{abs(change):,.2f} kW ({abs(change) / before.loss_kw:.1%})"
    text = f"Within limits after {operations}, with {amount} {'more' if change > 0 else 'less'} loss."
    if before.energy_kwh and after.energy_kwh is not None and change < 0:
        text += f" That saves {before.energy_kwh - after.energy_kwh:,.0f} kWh."
    return text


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
    size = f"{count} radial configuration{'' if count == '1' else 's'}"
    if search.stop_reason == "given" or search.configurations == 1:
        return f"The network has {size}. No search was run."
    standing = "The result is proven optimal." if result.proven else "The result is the best found."
    if result.export.has_bound and not (result.proven or result.config["prove"] or result.config["shed"]):
        standing += " prove=60 would say how far from optimal it can be."
    return (
        f"The network has {size} in {search.loops:,} loops. The search ran {search.generations:,} generations and "
        f"{search.evaluations:,} evaluations on the {search.engine} engine in {search.seconds:.2f} s (best after "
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
        return f"The network is not radial: {first.value:.0f} loop(s) are closed."
    if limit == "supply":
        return f"Most of the load, {first.value:,.1f} kW, is cut off. Look for wrong or missing switches."
    if limit == "operations":
        return f"It takes {first.value:.0f} operations, and limits.operations allows {first.allowed:.0f}."
    title, style, unit = _LIMITS[limit]
    places = (
        f"{violation.element} {label(violation.index, violation.name)} at {violation.value or 0:{style}}{unit} "
        f"(limit {violation.allowed:g}{f', in {violation.scenario}' if violation.scenario else ''})"
        for violation in violations
    )
    return f"{title}: {some(places, most)}."


def changes(result: Result) -> tuple[list[int], list[int]]:
    """The elements that close, and those that open."""
    before, after = set(result.initial.open), set(result.best.open)
    return sorted(before - after), sorted(after - before)

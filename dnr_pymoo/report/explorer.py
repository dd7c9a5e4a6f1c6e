"""The part of the page that can be explored: the drawing, its controls, and the data for `explorer.js`."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from dnr_pymoo.common.errors import some
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.report import fault_words, marks, schedule_words
from dnr_pymoo.report.layout import Layout, Spans, lay_out
from dnr_pymoo.report.outage_words import ordered_steps
from dnr_pymoo.report.replay import is_fault, states
from dnr_pymoo.report.svg import BAR, fitted, legend, legend_items, svg
from dnr_pymoo.report.switching_order import operation, state_afterwards
from dnr_pymoo.result import Result

_CONTROLS = """<div id="controls" class="controls" hidden>
<input id="find" type="search" placeholder="Find by name" aria-label="Find by name or number">
<label>Colour by
<select id="colour">{options}</select></label>
<span><button id="closer" aria-label="Zoom in">+</button><button id="further" aria-label="Zoom out">&minus;</button>
<button id="whole">Whole</button></span>
<span class="stepper"><button id="before">Before</button><button id="back" aria-label="Previous step">&larr;</button>
<input id="step" type="range" min="0" aria-label="Step of the plan">
<button id="next" aria-label="Next step">&rarr;</button><button id="after">After</button></span></div>"""


def explorer(result: Result, geography: Geography) -> str:
    layout, height = fitted(lay_out(result.wiring, result.best.open, geography))
    # In a script element, only "<" can end the data.
    data = json.dumps(_data(result, layout), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    controls = _CONTROLS.format(options="".join(f"<option>{mode}</option>" for mode in _colourings(result)))
    caption, scale = "After the plan, with one colour per feeder.", ""
    if result.schedule is not None:
        caption = "The first period, with one colour per feeder."
    if result.faults is not None:
        caption = "Faults in the present state, coloured by verdict."
        scale = legend_items((BAR, colour, text) for colour, text in _verdict_scale())
    return (
        f'{controls}<p id="caption" class="quiet">{caption}</p>'
        f'<div class="drawing">{svg(result, layout, height)}<div id="tip" role="status" hidden></div></div>'
        f'<p id="scale" class="legend">{scale}</p>{legend(result, layout)}'
        f'<script id="data" type="application/json">{data}</script>'
    )


def _colourings(result: Result) -> Iterator[str]:
    if result.faults is not None:
        yield "verdict"
    yield from ("feeder", "voltage", "loading")
    if result.best.reliability is not None:
        yield "hours without supply"


def _hours(result: Result) -> dict[str, list[Any]]:
    if (model := result.question.reliability) is None:
        return {}
    hours = [model.exposure(frozenset(state.open)).hours for state in (result.initial, result.best)]
    return {"hours": _rounded(pd.DataFrame(np.column_stack(hours)), 3)}


def _data(result: Result, layout: Layout) -> dict[str, Any]:
    """Tables by column. A pair holds the figure before the plan and after it."""
    wiring, buses, branches = result.wiring, result.buses, layout.branches
    keys = pd.MultiIndex.from_frame(branches[["table", "element"]])
    rated = result.branches.set_index(["element", "index"]).reindex(keys)
    spans = Spans(wiring)
    switches = wiring.switches["index"].tolist()
    on_branch, share = layout.locate(wiring, "switch", switches)
    closed = [wiring.positions(state.open)[1] for state in (result.initial, result.best)]

    def named(tables: Iterable[str], indices: Iterable[Any]) -> dict[str, list[Any]]:
        pairs = list(zip(tables, indices))
        return {
            "label": [f"{table} {index}" for table, index in pairs],
            "name": [wiring.names[table].get(index, "") for table, index in pairs],
        }

    return {
        "colours": {
            "feeders": marks.FEEDER_COLOURS,
            "station": marks.STATION_COLOUR,
            "dead": marks.DEAD_COLOUR,
            "open": marks.GREY,
        },
        "showsTies": bool(layout.shows_ties),
        "dottedBuses": marks.MOST_DOTTED_BUSES,
        "sources": layout.sources.tolist(),
        "isSchedule": result.schedule is not None,
        "steps": list(_steps(result) if result.schedule is None else _periods(result)),
        "start": "Just after the trip" if is_fault(result) else "Before the plan",
        # After an outage, the first figure of a pair is that of a later state than the start.
        "first": "isolated" if result.question.outage else "before",
        "verdicts": _verdicts(result, layout),
        "buses": {
            **named(["bus"] * len(buses), buses.index.tolist()),
            "points": layout.places.tolist(),
            "feeder": layout.feeder.tolist(),
            "low": _rounded(buses[["initial_min_pu", "best_min_pu"]], 4),
            "high": _rounded(buses[["initial_max_pu", "best_max_pu"]], 4),
            "limits": _rounded(buses[["limit_min_pu", "limit_max_pu"]], 4),
            **_hours(result),
        },
        "branches": {
            **named(branches.table, branches.element.tolist()),
            "points": [path.ravel().tolist() for path in layout.paths],
            "ends": branches[["start", "end"]].to_numpy().tolist(),
            "closed": np.column_stack([spans.closed(wiring, result.initial.open), branches.closed])
            .astype(int)
            .tolist(),
            "changesAt": _changes(result, spans),
            "loading": _rounded(rated[["initial_percent", "best_percent"]], 1),
            "limit": _rounded(rated["limit_percent"], 1),
        },
        "switches": {
            **named(["switch"] * len(switches), switches),
            "branch": on_branch.tolist(),
            "share": share.tolist(),
            "changesAt": _switchings(result, switches),
            "closed": np.column_stack(closed).astype(int).tolist(),
        },
    }


def _steps(result: Result) -> Iterator[dict[str, Any]]:
    """For each place of the slider, what is operated and the caption."""
    count = ordered_steps(result)
    for number, step in enumerate(result.steps, 1):
        off = f", {step.unsupplied_kw:,.1f} kW off" if step.unsupplied_kw else ""
        loss = "" if step.loss_kw is None else f", {step.loss_kw:,.2f} kW of loss"
        text = f"{operation(result, step, number <= count)}. Then {state_afterwards(step)}{loss}{off}."
        yield {"labels": [f"{result.element} {step.index}"], "text": text}


def _periods(result: Result) -> Iterator[dict[str, Any]]:
    for period, closing, opening in schedule_words.changes(result):
        moved = [f"{some(indices)} {state}" for indices, state in ((closing, "closed"), (opening, "open")) if indices]
        limits = "" if period.within_limits else " BEYOND LIMITS."
        text = (
            f"from {period.name}, for {period.hours:,.6g} h, with {' and '.join(moved) or 'nothing changed'}.{limits}"
        )
        yield {"labels": [f"{result.element} {index}" for index in closing + opening], "text": text}


def _switchings(result: Result, switches: list[Id]) -> list[list[int]]:
    """By switch, the periods of a schedule at which it is operated."""
    periods: dict[Id, list[int]] = {index: [] for index in switches}
    if result.schedule is not None and result.element == "switch":
        for number, (_, closing, opening) in enumerate(schedule_words.changes(result), 1):
            for index in closing + opening:
                periods[index].append(number)
    return list(periods.values())


def _slider_states(result: Result) -> list[tuple[Wiring, frozenset[Id]]]:
    """The last step leads to the answer, with or without a plan."""
    if result.schedule is not None:
        opened = [result.initial.open, *(period.open for period in result.schedule.periods)]
        return [(result.wiring, frozenset(elements)) for elements in opened]
    return [*list(states(result))[: max(len(result.steps), 1)], (result.wiring, frozenset(result.best.open))]


def _changes(result: Result, spans: Spans) -> list[list[int]]:
    """By branch, the places of the slider at which it opens or closes."""
    start, *on_the_way = _slider_states(result)
    changes: list[list[int]] = [[] for _ in range(len(spans.first) + len(spans.couplers))]
    closed = spans.closed(*start)
    for number, (wiring, state) in enumerate(on_the_way, 1):
        before, closed = closed, spans.closed(wiring, state)
        for row in np.flatnonzero(before != closed).tolist():
            changes[row].append(number)
    return changes


def _verdict_scale() -> list[tuple[str, str]]:
    return [(colour, fault_words.TITLES[verdict].lower()) for verdict, colour in marks.VERDICT_COLOURS.items()]


def _verdicts(result: Result, layout: Layout) -> dict[str, Any] | None:
    if result.faults is None:
        return None
    studies = result.faults, result.faults if result.faults_after is None else result.faults_after
    return {"scale": _verdict_scale(), "colours": [marks.verdict_colours(table, result, layout) for table in studies]}


def _rounded(values: Any, digits: int) -> list[Any]:
    rounded = values.to_numpy(float).round(digits)
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()

"""The part of the page that can be explored: the drawing, its controls, and the data for `explorer.js`."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.report import marks
from dnr_pymoo.report.layout import Layout, drawn_branches, lay_out
from dnr_pymoo.report.svg import fitted, legend, svg
from dnr_pymoo.result import Result

_CONTROLS = """<div id="controls" class="controls" hidden>
<input id="find" type="search" placeholder="Find by name" aria-label="Find by name or number">
<label>Colour by
<select id="colour"><option>feeder</option><option>voltage</option><option>loading</option></select></label>
<span><button id="closer" aria-label="Zoom in">+</button><button id="further" aria-label="Zoom out">&minus;</button>
<button id="whole">Whole</button></span>
<span class="steps"><button id="before">Before</button><button id="back" aria-label="Previous step">&larr;</button>
<input id="step" type="range" min="0" aria-label="Step of the plan">
<button id="next" aria-label="Next step">&rarr;</button><button id="after">After</button></span></div>"""


def explorer(result: Result, geography: Geography) -> str:
    layout, height = fitted(lay_out(result.wiring, result.best.open, geography))
    # In a script element, only "<" can end the data.
    data = json.dumps(_data(result, layout), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return (
        f'{_CONTROLS}<p id="caption" class="quiet">After the plan, with one colour per feeder.</p>'
        f'<div class="drawing">{svg(result, layout, height)}<div id="tip" role="status" hidden></div></div>'
        f'<p id="scale" class="legend"></p>{legend(result, layout)}'
        f'<script id="data" type="application/json">{data}</script>'
    )


def _data(result: Result, layout: Layout) -> dict[str, Any]:
    """Tables by column. A pair holds the figure before the plan and after it."""
    wiring, buses, branches = result.wiring, result.buses, layout.branches
    keys = pd.MultiIndex.from_frame(branches[["table", "element"]])
    rated = result.branches.set_index(["element", "index"]).reindex(keys)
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
        "steps": [f"{result.element} {step.index}" for step in result.steps],
        "buses": {
            **named(["bus"] * len(buses), buses.index.tolist()),
            "points": layout.places.tolist(),
            "feeder": layout.feeder.tolist(),
            "low": _rounded(buses[["initial_min_pu", "best_min_pu"]], 4),
            "high": _rounded(buses[["initial_max_pu", "best_max_pu"]], 4),
            "limits": _rounded(buses[["limit_min_pu", "limit_max_pu"]], 4),
        },
        "branches": {
            **named(branches.table, branches.element.tolist()),
            "points": [path.ravel().tolist() for path in layout.paths],
            "ends": branches[["start", "end"]].to_numpy().tolist(),
            "closed": branches.closed.astype(int).tolist(),
            "changesAt": _changes(result, layout).tolist(),
            "loading": _rounded(rated[["initial_percent", "best_percent"]], 1),
            "limit": _rounded(rated["limit_percent"], 1),
        },
        "switches": {
            **named(["switch"] * len(switches), switches),
            "branch": on_branch.tolist(),
            "share": share.tolist(),
            "closed": np.column_stack(closed).astype(int).tolist(),
        },
    }


def _changes(result: Result, layout: Layout) -> Array:
    """By branch, the step from which it is as it ends: the first that opens it, or the last that closes it."""
    wiring = result.wiring
    ends_closed = layout.branches.closed.to_numpy()
    differs = drawn_branches(wiring, result.initial.open).closed.to_numpy() != ends_closed
    rows, _ = layout.locate(wiring, result.element, [step.index for step in result.steps])
    changes_at = np.zeros(len(differs), np.int64)
    for number, row in enumerate(rows.tolist(), 1):
        if ends_closed[row] or not changes_at[row]:
            changes_at[row] = number
    if result.element == "line":  # a line takes its own couplers along
        couplers = wiring.switches[wiring.is_coupler[wiring.switches["joint"]] & (wiring.line_of_switch >= 0)]
        lines = wiring.index[wiring.lines][couplers["strand"] // 2].tolist()
        line_rows, _ = layout.locate(wiring, "line", lines)
        coupler_rows, _ = layout.locate(wiring, "switch", couplers["index"].tolist())
        changes_at[coupler_rows] = changes_at[line_rows]
    return np.where(differs, changes_at.clip(1), 0)


def _rounded(values: Any, digits: int) -> list[Any]:
    rounded = values.to_numpy(float).round(digits)
    return np.where(np.isfinite(rounded), rounded, np.array(None)).tolist()

"""`report.html`: one page that fetches nothing and reads without its script. All text in it is escaped."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from html import escape
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.style import context

from dnr_pymoo.common.errors import label, some
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.report import charts, words
from dnr_pymoo.report.explorer import explorer
from dnr_pymoo.result import Result

_MOST_VIOLATIONS, _MOST_FAULTS = 60, 20
_PURPOSES = {
    "isolate": "isolate the outage",
    "resupply": "resupply",
    "open_loop": "open a loop",
    "transfer": "move load",
}
_ASSUMPTIONS = [
    "This is no protection study. Fault levels, relay settings, breaking capacities and transients are not checked. "
    "Closing a tie joins two feeders for a moment, so check that this is allowed, above all between substations.",
    "A branch without a rating is never counted as overloaded.",
]


def page(result: Result, geography: Geography, title: str) -> str:
    style, script = (Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("page.css", "explorer.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    heading = escape(f"Reconfiguration of {title}")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>{heading}</title><style>{style}</style></head>\n<body><h1>{heading}</h1>\n"
        + "\n".join(_sections(result, geography))
        + f"\n<script>{script}</script></body></html>\n"
    )


def _sections(result: Result, geography: Geography) -> Iterator[str]:
    doubtful = result.best.unsupplied_kw or not all(step.within_limits for step in result.steps)
    tone = "bad" if result.status != "feasible" else "caution" if doubtful else "good"
    yield f'<p class="verdict {tone}">{escape(words.verdict(result))}</p>'
    yield _list([*words.violation_sentences(result.best.violations, _MOST_VIOLATIONS), *result.notes])
    yield "<h2>Before and after</h2>" + _table(words.comparison(result), (0,))
    if result.bound:
        yield _text(words.bound_sentence(result))
    if before := words.violation_sentences(result.initial.violations, 5):
        yield _text("Before: " + " ".join(before))
    if result.series is not None:
        yield "<h2>The worst steps</h2>" + _table(words.worst_steps(result.series), (0, 2, 4))
    yield "<h2>Network</h2>" + explorer(result, geography)
    yield "<h2>Switching plan</h2>" + _plan(result)
    yield '<div class="pair">' + "".join(_charts(result)) + "</div>"
    if result.faults is not None:
        yield "<h2>The worst faults</h2>" + _text(words.faults_sentence(result.faults))
        yield _text("Each is a fault of the present state, not of the state after the plan above.")
        yield _table(words.worst_faults(result.faults, _MOST_FAULTS), (0, 3, 4, 5), wide=True)
    if result.front:
        yield "<h2>Configurations on the front</h2>" + _text(
            "The plan above is for the first of these. For another, run again with plan_for=[its open elements]."
        )
        yield _table(words.front_rows(result, 10_000), (5,), wide=True)
    yield "<h2>Assumptions</h2>" + _list([result.export.assumption, *_ASSUMPTIONS, *_conditions(result)])
    made_with = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    yield "<h2>Search</h2>" + _text(f"{words.search_sentence(result)} Seed {result.config['seed']}; {made_with}.")


def _charts(result: Result) -> Iterator[str]:
    for title, plot, shown in (
        ("Gain by operations", charts.plot_gain, len(charts.stopping_points(result)) > 2),
        ("Voltage profile", charts.plot_voltages, True),
        ("Loadings", charts.plot_loadings, result.best.loading_percent is not None),
        ("Duration curve of the loss", charts.plot_duration, result.series is not None),
        ("Convergence by island", charts.plot_convergence, not result.history.empty),
        ("Trade-off front", charts.plot_front, bool(result.front)),
    ):
        if shown:
            picture = _picture(title, partial(plot, result))
            yield f"<section><h2>{title}</h2>{picture}</section>"


def _plan(result: Result) -> str:
    closing = _text(f"Open afterwards: {result.element} {some(result.best.open, 10_000) or 'none'}.")
    if not result.steps:
        return _text("Nothing to operate." if not result.best.operations else "No plan was asked for.") + closing
    rows = [["step", "operation", "place", "purpose", "loss (kW)", "lowest p.u.", "loading (%)", "state afterwards"]]
    for number, step in enumerate(result.steps, 1):
        checks = " ".join(words.violation_sentences(step.violations, 2)) or "within limits"
        rows.append(
            [
                str(number),
                f"{step.action} {result.element} {label(step.index, step.name)}",
                step.place,
                _PURPOSES[step.purpose],
                words.figure(step.loss_kw, 2),
                words.figure(step.vm_min_pu, 4),
                words.figure(step.loading_percent, 1),
                f"{'meshed' if step.meshed else 'radial'}, {checks}",
            ]
        )
    if all(step.loading_percent is None for step in result.steps):
        rows = [row[:6] + row[7:] for row in rows]
    flagged = [number for number, step in enumerate(result.steps, 1) if not step.within_limits]
    intro = _text("In this order, no supplied customer is cut off. Each row shows the state after its step.")
    return intro + _table(rows, (1, 2, 3, len(rows[0]) - 1), wide=True, flagged=set(flagged), name="plan") + closing


def _conditions(result: Result) -> Iterator[str]:
    def span(values: Iterable[float]) -> str:
        ordered = sorted({value for value in values if value == value}) or [0]
        return f"{ordered[0]:g}" if len(ordered) == 1 else f"{ordered[0]:g} to {ordered[-1]:g}"

    buses, config = result.buses, result.config
    yield f"Voltage limits: at least {span(buses.limit_min_pu)} p.u., at most {span(buses.limit_max_pu)} p.u."
    if result.best.loading_percent is None:
        yield "No branch has a rating, so loadings were not checked."
    else:
        yield f"Loading limit: {span(result.branches.limit_percent)} %."
    if result.question.controls:
        yield "Controllers act in every state, each time from the stored positions. Loads and generation stay as given."
    else:
        yield "Loads, generation and tap positions stay as given while the plan is carried out."
    yield f"Objectives: {', '.join(config['objectives'])}."
    if config["limits"]["operations"] is not None:
        yield f"At most {config['limits']['operations']} operations."
    if config["operation_cost_kw"]:
        yield f"An operation is made only if it earns {config['operation_cost_kw']:g} kW."
    if config["locked"]:
        yield f"Locked: {result.element} {some(config['locked'], 100)}."
    if config["movable"] is not None:
        yield f"Only these may move: {result.element} {some(config['movable'], 100) or 'none'}."
    if result.outage:
        yield f"Out of use: line {some(result.outage, 100)}. 'Before' is the state once that is isolated."
    if config["scenarios"] is not None:
        yield "With several load cases, a loss is the mean over time; voltages and loadings are the worst of any case."


def _text(text: str) -> str:
    return f'<p class="quiet">{escape(text)}</p>'


def _list(items: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>" if items else ""


def _table(
    rows: list[words.Row], text: Collection[int], wide: bool = False, flagged: Collection[int] = (), name: str = ""
) -> str:
    lines = []
    for number, row in enumerate(rows):
        tag = "td" if number else "th"
        cells = (f"<{tag}{_class('text', at in text)}>{escape(cell)}</{tag}>" for at, cell in enumerate(row))
        lines.append(f"<tr{_class('bad', number in flagged)}>{''.join(cells)}</tr>")
    attributes = _class("wide", wide) + f' id="{name}"' * bool(name)
    return f'<div class="scroll"><table{attributes}>{"".join(lines)}</table></div>'


def _class(name: str, applies: bool) -> str:
    return f' class="{name}"' if applies else ""


def _picture(description: str, draw: Callable[[Axes], object]) -> str:
    stream = io.BytesIO()
    with context(["default", {"font.size": 9}]), warnings.catch_warnings(action="ignore"):
        figure = Figure((5.2, 3.3), dpi=170, layout="constrained")
        draw(figure.subplots())
        figure.savefig(stream, format="png", metadata={"Software": None})
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}">'

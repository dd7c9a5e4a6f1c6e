"""`report.html`: one page that fetches nothing and reads without its script. All text in it is escaped."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from html import escape
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.style import context

from dnr_pymoo.common.errors import some
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.report import (
    charts,
    fault_words,
    headline,
    html,
    outage_words,
    placement_words,
    reliability_words,
    schedule_words,
    timeline,
    words,
)
from dnr_pymoo.report.explorer import explorer
from dnr_pymoo.report.switching_order import orders_of_schedule, switching_order
from dnr_pymoo.result import Result
from dnr_pymoo.studies.fault_rows import BEYOND_LIMITS, LOAD_OFF

_MOST_VIOLATIONS, _MOST_PERIODS = 20, 200
_TONES = {BEYOND_LIMITS: "bad", LOAD_OFF: "caution"}
_ASSUMPTIONS = [
    "This is no protection study. Fault levels, relay settings, breaking capacities and transients are not checked. "
    "Closing a tie joins two feeders for a moment, so check that this is allowed, above all between substations.",
    "A branch without a rating is never counted as overloaded.",
]


def page(result: Result, geography: Geography, title: str) -> str:
    style, script = (Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("page.css", "explorer.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    subject = headline.heading(result, title)
    heading = escape(subject)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>{heading}</title><style>{style}</style></head>\n<body><h1>{heading}</h1>\n"
        + "\n".join(_sections(result, geography, subject))
        + f"\n<script>{script}</script></body></html>\n"
    )


def _sections(result: Result, geography: Geography, subject: str) -> Iterator[str]:
    """What was asked comes first."""
    yield html.paragraph(headline.headline(result), f"verdict {headline.tone(result)}")
    drawing = html.heading("Network") + explorer(result, geography)
    if result.faults is not None:
        yield from _fault_study(result, drawing)
        yield html.heading("The new configuration") + html.paragraph(headline.verdict(result), "")
        yield from _remarks(result)
        yield from _figures(result)
    elif result.question.outage:
        yield html.bullets(words.violation_sentences(result.best.violations, _MOST_VIOLATIONS))
        if moments := outage_words.timeline(result):
            yield html.heading("Who is off, and until when") + html.table(moments, (0, 1, 3), "wide timeline")
        yield drawing
    elif result.schedule is not None:
        yield from (*_remarks(result), *_schedule(result), drawing)
    else:
        yield from (*_remarks(result), *_figures(result), drawing)
    yield from switching_order(result, subject) if result.schedule is None else orders_of_schedule(result, subject)
    if result.question.outage:
        yield html.heading("Notes") + html.bullets(result.notes) if result.notes else ""
        yield from _figures(result)
    if result.best.reliability is not None:
        yield html.heading("The faults that cost most") + html.table(reliability_words.causes(result), (0,), "wide")
        yield html.paragraph("For each load's hours without supply, colour the map by hours, or see reliability.csv.")
    yield f'<div class="pair">{"".join(_charts(result))}</div>'
    if result.front:
        yield html.heading("Configurations on the front")
        yield html.paragraph(words.on_the_front(result))
        rows = words.front_rows(result, 10_000)
        yield html.table(rows, (len(rows[0]) - 1,), "wide")
    yield html.heading("Assumptions") + html.bullets([result.export.assumption, *_ASSUMPTIONS, *_conditions(result)])
    made_with = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    yield html.heading("Search")
    yield html.paragraph(f"{words.search_sentence(result)} Seed {result.config['seed']}; {made_with}.")


def _remarks(result: Result) -> Iterator[str]:
    yield html.bullets([*words.violation_sentences(result.violations, _MOST_VIOLATIONS), *result.notes])


def _figures(result: Result) -> Iterator[str]:
    rows = words.comparison(result) if result.schedule is None else schedule_words.comparison(result)
    yield html.heading("Before and after") + html.table(rows, (0,))
    if result.bound:
        yield html.paragraph(words.bound_sentence(result))
    if before := words.violation_sentences(result.before.violations, 5):
        yield html.paragraph(f"Before: {' '.join(before)}")
    if result.series is not None:
        yield html.heading("The worst steps") + html.table(words.worst_steps(result.series), (0, 2, 4), "wide")
    if result.best.placed:
        yield html.heading("Devices") + html.table(placement_words.device_rows(result), (0, 1), name="devices")


def _schedule(result: Result) -> Iterator[str]:
    yield from _figures(result)
    yield html.heading("Timeline")
    if count := len(schedule_words.operated(result)):
        size = 10.4, 1.2 + 0.22 * min(count, timeline.MOST_ELEMENTS)
        yield _picture("When each operated element is open", partial(timeline.plot_schedule, result), size)
    rows = schedule_words.period_rows(result, _MOST_PERIODS, with_names=True)
    yield html.table(rows, (1, 4, 5, 6), "wide", ["" if row[-1] == "kept" else "bad" for row in rows[1:]], "periods")
    yield html.paragraph(schedule_words.rest(result, _MOST_PERIODS))


def _fault_study(result: Result, drawing: str) -> Iterator[str]:
    counts = fault_words.counts(result)
    yield html.table(counts, (0,), name="counts")
    yield drawing
    if missing := reliability_words.missing_capacity(result):
        yield html.heading("Where the limits add to the energy not supplied") + html.table(missing, (0,), "wide")
    if changes := fault_words.changes(result):
        tones = ["caution" if row[0] == "worse" else "" for row in changes[1:]]
        yield html.heading("What the new configuration changes") + html.table(changes, range(4), "wide", tones)
    yield html.heading("Each zone in the present state, the worst first")
    yield html.paragraph(
        f"A zone is all that a fault takes out. The numbers in the steps are those of {words.plural(result)}."
    )
    rows, verdicts = fault_words.zone_rows(result)
    yield html.table(rows, (0, 1, 3, 4, 5), "wide", [_TONES.get(verdict, "") for verdict in verdicts], "zones")


def _charts(result: Result) -> Iterator[str]:
    is_one_plan = result.schedule is None and not result.best.placed
    for title, plot, shown in (
        ("Gain by operations", charts.plot_gain, is_one_plan and len(charts.stopping_points(result)) > 2),
        ("Voltage profile", charts.plot_voltages, True),
        ("Loadings", charts.plot_loadings, result.best.loading_percent is not None),
        ("Duration curve of the loss", charts.plot_duration, result.series is not None),
        (
            "Convergence by island",
            charts.plot_convergence,
            result.schedule is None and charts.has_converged_visibly(result),
        ),
        ("Trade-off front", charts.plot_front, bool(result.front)),
    ):
        if shown:
            picture = _picture(title, partial(plot, result))
            yield f"<section><h2>{title}</h2>{picture}</section>"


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
    weights = f", with the weights {some(f'{weight:g}' for weight in config['weights'])}" if config["weights"] else ""
    yield f"Objectives: {', '.join(config['objectives'])}{weights}."
    if result.best.reliability is not None:
        yield reliability_words.assumption(result)
    if config["limits"]["operations"] is not None:
        yield f"At most {config['limits']['operations']} operations."
    if config["operation_cost_kw"]:
        yield f"An operation is made only if it earns {config['operation_cost_kw']:g} kW."
    if config["locked"]:
        yield f"Locked: {result.element} {some(config['locked'], 100)}."
    if config["movable"] is not None:
        yield f"Only these may move: {result.element} {some(config['movable'], 100) or 'none'}."
    if result.question.outage:
        yield "In the charts, 'before' is the state with the outage isolated and nothing else switched."
    if config["constraints"]:
        yield f"Constraints: {', '.join(config['constraints'])}."
    if result.best.placed:
        yield "Each placed device feeds in a constant power, in every load case. Its fault current is not checked."
    if result.schedule is not None:
        terms = (f"{key}={value:g}" for key, value in config["schedule"].items() if value is not None)
        yield f"The schedule has {', '.join(terms)}. It does not return to the present state at its end."
        yield "In the charts and in the colours of the drawing, 'after' is the worst of the whole schedule."
    elif config["scenarios"] is not None:
        yield "With several load cases, a loss is the mean over time; voltages and loadings are the worst of any case."


def _picture(description: str, draw: Callable[[Axes], object], size: tuple[float, float] = (5.2, 3.3)) -> str:
    stream = io.BytesIO()
    with context(["default", {"font.size": 9}]), warnings.catch_warnings(action="ignore"):
        figure = Figure(size, dpi=170, layout="constrained")
        draw(figure.subplots())
        figure.savefig(stream, format="png", metadata={"Software": None})
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(stream.getvalue()).decode()}">'

"""The colours and marks that the page's drawing and the plotted one share."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import noun
from dnr_pymoo.grid.switching.wiring import Element, Wiring
from dnr_pymoo.report.layout import Layout
from dnr_pymoo.report.replay import is_fault
from dnr_pymoo.report.schedule_words import operated
from dnr_pymoo.report.words import changes
from dnr_pymoo.result import Result
from dnr_pymoo.studies.fault_rows import VERDICTS

# No red or green, which mark the operations.
FEEDER_COLOURS = ["#3b75af", "#e69f00", "#8d69b8", "#45b0c4", "#8c613c", "#d684bd", "#27456b", "#b5a642"]
STATION_COLOUR = "#333333"
DEAD_COLOUR = "#cfd2d6"
GREY = "#9aa0a6"
ZONE_COLOUR = "#b0008f"
VERDICT_COLOURS = dict(zip(VERDICTS, ("#c62828", "#f0a020", "#3b75af", "#9fc3e3")))
MOST_LABELS = 30
MOST_NUMBERED_BUSES = 75
MOST_DOTTED_BUSES = 1500
_LONGEST_LABEL, _LONGEST_NAME = 12, 24


class Marks(NamedTuple):
    legend: str
    colour: str
    marker: str  # as matplotlib names it
    labels: list[str]
    points: Array


def marks(result: Result, layout: Layout) -> Iterator[Marks]:
    question, wiring = result.question, result.wiring
    to_close, to_open = changes(result) if result.schedule is None else ([], [])
    isolating = question.graph.isolation
    tripped = [index for index in result.tripped if index not in isolating]
    steps = {step.index: f"step {number}" for number, step in enumerate(result.steps, 1)}
    closing, opening = (
        ("closed in that state", "open in that state") if result.adds_violation else ("to close", "to open")
    )
    if question.outage:
        points = np.vstack([_where(layout, wiring, element) for element in question.outage])
        labels = [f"{noun(table)} {index}"[:_LONGEST_NAME] for table, index in question.outage]
        yield Marks("fault" if is_fault(result) else "work", ZONE_COLOUR, "*", labels, points)
    if result.element == "line":
        isolating = [line for line in isolating if line not in result.outage]
    for indices, marker, colour, legend in (
        (isolating, "D", "#222222", "to isolate"),
        (tripped, "^", "#b26a00", "that trips"),
        ([] if result.schedule is None else operated(result), "D", "#1f5fa8", "that the schedule operates"),
        (to_close, "o", "#1b7f3b", closing),
        (to_open, "X", "#c62828", opening),
    ):
        if indices:
            labels = [str(index) if len(str(index)) <= _LONGEST_LABEL else steps.get(index, "") for index in indices]
            points = layout.points(wiring, result.element, indices)
            yield Marks(f"{result.element} {legend}", colour, marker, labels, points)
    for kind, marker, colour in (("generator", "p", "#b0008f"), ("capacitor", "v", "#00707a")):
        if devices := [device for device in result.best.placed if device.kind == kind]:
            labels = [device.size for device in devices]
            points = np.vstack([_where(layout, wiring, Element("bus", device.bus)) for device in devices])
            yield Marks(f"{kind} to place", colour, marker, labels, points)


def _where(layout: Layout, wiring: Wiring, element: Element) -> Array:
    if element.table == "bus":
        return layout.places[wiring.vertices_of([element])[: wiring.n_buses]]
    return layout.points(wiring, element.table, [element.id])


def shapes_of(vertices: Array, wiring: Wiring, layout: Layout) -> list[Array]:
    """The paths of the branches among these vertices, and the place of each bus."""
    chosen = set(wiring.elements_at(vertices))
    keys = zip(layout.branches.table, layout.branches.element)
    paths = [path for key, path in zip(keys, layout.paths) if key in chosen]
    return paths + list(layout.places[vertices[: wiring.n_buses], None])


def highlights(result: Result) -> Iterator[tuple[str, str, Array]]:
    """The legend, the colour and the vertices of what an outage touches. Later ones lie on top."""
    question = result.question
    if not question.outage:
        return
    found = question.found
    if is_fault(result):
        off = found.live_in(found.present) & ~question.trip.wiring.live_in(question.trip.state)
        yield "off after the trip", "#fbe9a6", off
    yield "the zone", "#f0a6e2", question.isolation.zone


def verdict_colours(faults: pd.DataFrame, result: Result, layout: Layout) -> tuple[list[str], list[str]]:
    """Of the buses and of the branches. Empty for those that were not studied."""
    colour_of = dict(zip(zip(faults["element"], faults["index"]), faults["verdict"].map(VERDICT_COLOURS)))
    of_bus = [colour_of.get(("bus", index), "") for index in result.buses.index]
    return of_bus, [colour_of.get(key, "") for key in zip(layout.branches.table, layout.branches.element)]


def colours(layout: Layout) -> tuple[Array, Array]:
    """Of the buses, and of the branches, which take that of their outer end."""
    palette = np.array([*FEEDER_COLOURS, DEAD_COLOUR, STATION_COLOUR], dtype=object)
    of_bus = palette[np.where(layout.feeder < 0, layout.feeder, layout.feeder % len(FEEDER_COLOURS))]
    start, end = of_bus[layout.branches.start], of_bus[layout.branches.end]
    return of_bus, np.where(start == STATION_COLOUR, end, start)


def line_width(layout: Layout) -> float:
    return float(np.clip(22 / np.sqrt(len(layout.places)), 0.35, 2))

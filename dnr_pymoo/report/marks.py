"""The colours and marks that the page's drawing and the plotted one share."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.report.layout import Layout
from dnr_pymoo.report.words import changes
from dnr_pymoo.result import Result

# No red or green, which mark the operations.
FEEDER_COLOURS = ["#3b75af", "#e69f00", "#8d69b8", "#45b0c4", "#8c613c", "#d684bd", "#27456b", "#b5a642"]
STATION_COLOUR = "#333333"
DEAD_COLOUR = "#cfd2d6"
GREY = "#9aa0a6"
MOST_LABELS = 30
MOST_NUMBERED_BUSES = 75
MOST_DOTTED_BUSES = 1500
_LONGEST_LABEL = 12


class Marks(NamedTuple):
    legend: str
    colour: str
    marker: str  # as matplotlib names it
    labels: list[str]
    points: Array


def marks(result: Result, layout: Layout) -> Iterator[Marks]:
    to_close, to_open = changes(result)
    steps = {step.index: f"step {number}" for number, step in enumerate(result.steps, 1)}
    for table, indices, marker, colour, legend in (
        (result.element, to_close, "o", "#1b7f3b", f"{result.element} to close"),
        (result.element, to_open, "X", "#c62828", f"{result.element} to open"),
        ("line", result.outage, "*", "#222222", "line out"),
    ):
        if indices:
            labels = [str(index) if len(str(index)) <= _LONGEST_LABEL else steps.get(index, "") for index in indices]
            yield Marks(legend, colour, marker, labels, layout.points(result.wiring, table, indices))


def colours(layout: Layout) -> tuple[Array, Array]:
    """Of the buses, and of the branches, which take that of their outer end."""
    palette = np.array([*FEEDER_COLOURS, DEAD_COLOUR, STATION_COLOUR], dtype=object)
    of_bus = palette[np.where(layout.feeder < 0, layout.feeder, layout.feeder % len(FEEDER_COLOURS))]
    start, end = of_bus[layout.branches.start], of_bus[layout.branches.end]
    return of_bus, np.where(start == STATION_COLOUR, end, start)


def line_width(layout: Layout) -> float:
    return float(np.clip(22 / np.sqrt(len(layout.places)), 0.35, 2))

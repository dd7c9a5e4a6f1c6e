"""The picture of the network, on matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.report.layout import lay_out
from dnr_pymoo.report.marks import (
    GREY,
    MOST_DOTTED_BUSES,
    MOST_LABELS,
    MOST_NUMBERED_BUSES,
    Marks,
    colours,
    line_width,
    marks,
)
from dnr_pymoo.result import Result


def draw_network(result: Result, geography: Geography, ax: Axes) -> None:
    layout = lay_out(result.wiring, result.best.open, geography)
    buses = result.buses.index
    of_bus, of_branch = colours(layout)
    width = line_width(layout)
    x, y = layout.places.T
    closed = np.flatnonzero(layout.branches.closed)
    ties = np.flatnonzero(~layout.branches.closed)
    ax.add_collection(LineCollection([layout.paths[n] for n in closed], colors=list(of_branch[closed]), lw=width))
    if layout.shows_ties and len(ties):
        ax.add_collection(LineCollection([layout.paths[n] for n in ties], colors=GREY, lw=0.6 * width, ls="--"))
        ax.add_line(Line2D([], [], color=GREY, ls="--", label="open afterwards"))
    if len(buses) <= MOST_DOTTED_BUSES:
        ax.scatter(x, y, s=4 * width**2, c=list(of_bus), lw=0, zorder=3)
    if layout.kind == "rows" and len(buses) <= MOST_NUMBERED_BUSES:
        for index, place in zip(buses, layout.places):
            ax.annotate(index, place, (3, -9), textcoords="offset points", size=6.5, color="#666666", parse_math=False)
    sources = layout.sources
    dead = buses.get_indexer(result.best.unsupplied_buses)
    ax.scatter(x[sources], y[sources], 55 if len(sources) < 20 else 6, "#222222", marker="s", zorder=4, label="source")
    if len(dead):
        ax.scatter(x[dead], y[dead], 12 * width, "white", edgecolors=GREY, zorder=4, label="unsupplied")
    for group in marks(result, layout):
        _mark(ax, group, few=len(group.points) <= MOST_LABELS)
    ax.autoscale_view()
    ax.set_axis_off()
    if layout.kind != "rows":
        ax.set_aspect(layout.aspect)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=6, frameon=False)


def _mark(ax: Axes, group: Marks, few: bool) -> None:
    style: dict[str, Any] = {"marker": group.marker, "edgecolors": "white", "lw": 0.6, "label": group.legend}
    ax.scatter(group.points[:, 0], group.points[:, 1], 85 if few else 20, group.colour, zorder=5, **style)
    if not few:
        return
    offset, side = ((5, 6), "left") if group.marker == "o" else ((-5, 6), "right")
    style = {
        "ha": side,
        "color": group.colour,
        "weight": "bold",
        "parse_math": False,
        "path_effects": [withStroke(linewidth=3, foreground="w")],
    }
    for text, point in zip(group.labels, group.points):
        ax.annotate(text, point, offset, textcoords="offset points", zorder=6, **style)

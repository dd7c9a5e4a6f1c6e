"""The picture of the network."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from dnr_pymoo.compiled import Array
from dnr_pymoo.network.geography import Geography
from dnr_pymoo.report.layout import STATION, UNSUPPLIED, Layout, lay_out
from dnr_pymoo.report.words import changes
from dnr_pymoo.result import Result

# No red or green, which mark the operations.
_FEEDER_COLOURS = ["#3b75af", "#e69f00", "#8d69b8", "#45b0c4", "#8c613c", "#d684bd", "#27456b", "#b5a642"]
_OPENS, _CLOSES, _GREY = "#c62828", "#1b7f3b", "#9aa0a6"
_MOST_LABELS, _MOST_NUMBERED_BUSES, _MOST_TIES_DRAWN = 30, 75, 40


def draw_network(result: Result, geography: Geography, ax: Axes) -> None:
    layout, buses = lay_out(result.wiring, result.best.open, geography), result.buses.index
    branches, size = layout.branches, len(buses)
    colours = np.array(_FEEDER_COLOURS, dtype=object)[layout.feeder % len(_FEEDER_COLOURS)]
    colours[layout.feeder == STATION], colours[layout.feeder == UNSUPPLIED] = "#333333", "#cfd2d6"
    outer = np.where(layout.feeder[branches.start] == STATION, branches.end, branches.start)
    closed, ties = np.flatnonzero(branches.closed), np.flatnonzero(~branches.closed)
    width = float(np.clip(22 / np.sqrt(size), 0.35, 2))
    ax.add_collection(LineCollection([layout.paths[n] for n in closed], colors=list(colours[outer[closed]]), lw=width))
    has_ties = layout.kind == "geographic" or layout.kind == "rows" and len(ties) <= _MOST_TIES_DRAWN
    if has_ties and len(ties):
        ax.add_collection(LineCollection([layout.paths[n] for n in ties], colors=_GREY, lw=0.6 * width, ls="--"))
        ax.add_line(Line2D([], [], color=_GREY, ls="--", label="open afterwards"))
    if size <= 1500:
        ax.scatter(layout.places[:, 0], layout.places[:, 1], s=4 * width**2, c=list(colours), lw=0, zorder=3)
    if layout.kind == "rows" and size <= _MOST_NUMBERED_BUSES:
        for index, place in zip(buses, layout.places):
            ax.annotate(index, place, (3, -9), textcoords="offset points", size=6.5, color="#666666")
    ax.scatter(
        layout.places[layout.sources][:, 0],
        layout.places[layout.sources][:, 1],
        marker="s",
        s=55 if len(layout.sources) < 20 else 6,
        c="#222222",
        zorder=4,
        label="source",
    )
    dead = buses.get_indexer(result.best.unsupplied_buses)
    if len(dead):
        ax.scatter(
            layout.places[dead][:, 0],
            layout.places[dead][:, 1],
            s=12 * width,
            c="white",
            edgecolors=_GREY,
            zorder=4,
            label="unsupplied",
        )
    _mark_operations(ax, result, layout, has_ties)
    ax.autoscale_view()
    ax.set_axis_off()
    if layout.kind != "rows":
        ax.set_aspect(_aspect(layout))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=6, frameon=False)


def _mark_operations(ax: Axes, result: Result, layout: Layout, has_ties: bool) -> None:
    branches, wiring = layout.branches, result.wiring
    joint_of = dict(zip(wiring.switches["index"].tolist(), wiring.switches["joint"].tolist()))
    row_of = {key: row for row, key in enumerate(zip(branches.table, branches.element))}

    def place(table: str, index: int) -> Array:
        bus = None
        if table == "switch" and not wiring.is_coupler[joint_of[index]]:
            bus, line = wiring.joints[joint_of[index]]
            table, index = "line", wiring.index[line]
        row = row_of[table, index]
        if not has_ties and not branches.closed.iat[row]:
            return layout.places[branches.start.iat[row] if bus is None else bus]
        return _along(layout.paths[row], 0.5 if bus is None else 0.2 if bus == branches.start.iat[row] else 0.8)

    to_close, to_open = changes(result)
    few = len(to_close) + len(to_open) <= _MOST_LABELS
    for table, indices, marker, colour, legend in (
        (result.element, to_close, "o", _CLOSES, f"{result.element} to close"),
        (result.element, to_open, "X", _OPENS, f"{result.element} to open"),
        ("line", result.outage, "*", "#222222", "line out"),
    ):
        if indices:
            places = np.array([place(table, index) for index in indices])
            ax.scatter(
                places[:, 0],
                places[:, 1],
                85 if few else 20,
                colour,
                marker=marker,
                edgecolors="white",
                lw=0.6,
                zorder=5,
                label=legend,
            )
            for index, own in zip(indices, places) if few else ():
                offset = (5, 6) if marker == "o" else (-5, 6)
                side = "left" if marker == "o" else "right"
                style: dict[str, Any] = {
                    "ha": side,
                    "color": colour,
                    "weight": "bold",
                    "path_effects": [withStroke(linewidth=3, foreground="white")],
                }
                ax.annotate(str(index), own, offset, textcoords="offset points", zorder=6, **style)


def _along(path: Array, share: float) -> Array:
    distance = np.concatenate([[0], np.hypot(*np.diff(path, axis=0).T).cumsum()])
    return np.array([np.interp(share * distance[-1], distance, path[:, axis]) for axis in range(2)])


def _aspect(layout: Layout) -> float:
    """A degree of longitude is shorter than one of latitude."""
    in_degrees = (abs(layout.places) <= (180, 80)).all() and (np.ptp(layout.places, axis=0) < 3).all()
    return 1 / np.cos(np.radians(layout.places[:, 1].mean())) if layout.kind == "geographic" and in_degrees else 1.0

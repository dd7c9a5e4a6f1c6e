"""The charts of a result, on matplotlib axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dnr_pymoo.objectives.operations import OPERATIONS
from dnr_pymoo.report.words import title_of
from dnr_pymoo.result import Result, State

_STYLES: dict[str, dict[str, Any]] = {
    "initial": {"color": "#9aa0a6", "label": "before"},
    "best": {"color": "#1f5fa8", "label": "after"},
}
_LIMIT: dict[str, Any] = {"color": "#c62828", "lw": 1, "ls": "--", "drawstyle": "steps-mid"}
_MOST_BUSES_IN_ORDER = 150


def plot_voltages(result: Result, ax: Axes | None = None) -> Axes:
    """Each bus's voltage before and after: by index, or sorted on a large network. A band is its range."""
    ax = axes_or_new(ax)
    buses = result.buses.sort_index()
    by_index = (
        len(buses) <= _MOST_BUSES_IN_ORDER and buses.index.dtype.kind in "iu" and np.ptp(buses.index) < 2 * len(buses)
    )
    x = buses.index.to_numpy() if by_index else np.arange(1, len(buses) + 1)
    for when, style in _STYLES.items():
        ordered = buses if by_index else buses.sort_values(f"{when}_min_pu")
        ax.plot(x, ordered[f"{when}_min_pu"], marker="." if by_index else None, lw=1.3, **style)
        if result.best.energy_kwh is not None or result.switching_dss is not None:
            ax.fill_between(
                x, ordered[f"{when}_min_pu"], ordered[f"{when}_max_pu"], color=style["color"], alpha=0.15, lw=0
            )
    ax.plot(x, ordered["limit_min_pu"], label="limit", **_LIMIT)
    if (buses[["initial_max_pu", "best_max_pu"]].max(axis=1) > buses["limit_max_pu"] - 0.03).any():
        ax.plot(x, ordered["limit_max_pu"], **_LIMIT)
    return _finished(ax, "bus" if by_index else "buses, from the lowest voltage up", "voltage (p.u.)")


def plot_loadings(result: Result, ax: Axes | None = None) -> Axes:
    """The loading of each rated line and transformer before and after, from the highest down."""
    ax = axes_or_new(ax)
    branches = result.branches.dropna(subset=["initial_percent", "best_percent"], how="all")
    if branches.empty:
        ax.text(0.5, 0.5, "No branch has a rating.", ha="center", transform=ax.transAxes)
        return ax
    x = np.arange(1, len(branches) + 1)
    for when, style in _STYLES.items():
        ordered = branches.sort_values(f"{when}_percent", ascending=False)
        ax.plot(x, ordered[f"{when}_percent"], drawstyle="steps-mid", lw=1.5, **style)
    ax.plot(x, ordered["limit_percent"], label="limit", **_LIMIT)
    ax.set_ylim(bottom=0)
    return _finished(ax, "branches, from the highest loading down", "loading (%)")


def stopping_points(result: Result) -> list[tuple[int, float]]:
    """The step and the loss once all is supplied and radial, and after each further transfer."""
    first = max((number for number, step in enumerate(result.steps, 1) if step.purpose != "transfer"), default=0)
    losses = [result.initial.loss_kw, *(step.loss_kw for step in result.steps)]
    ends = [number for number, step in enumerate(result.steps, 1) if step.action == "open" and not step.meshed]
    return [
        (number, loss)
        for number in (first, *(number for number in ends if number > first))
        if (loss := losses[number]) is not None
    ]


def plot_gain(result: Result, ax: Axes | None = None) -> Axes:
    """How much loss the plan has saved at each step after which a crew may stop."""
    ax = axes_or_new(ax)
    steps, losses = np.reshape(stopping_points(result), (-1, 2)).T
    ax.plot(steps, losses[:1] - losses, marker="" if len(steps) > 40 else "o", color=_STYLES["best"]["color"])
    return _finished(ax, "operations", "loss saved (kW)")


def has_converged_visibly(result: Result) -> bool:
    """Whether the chart of the convergence would be more than one flat line."""
    history = result.history
    values = history[result.question.objectives[0].column].where(history["violation"] == 0)
    if values.isna().all():
        values = history["violation"]
    return bool(values.max() - values.min() > 1e-4 * abs(values.max()))


def plot_convergence(result: Result, ax: Axes | None = None) -> Axes:
    """Each island's best by generation, in the first objective, or in violation if nothing was feasible."""
    ax = axes_or_new(ax)
    history, objective = result.history, result.question.objectives[0]
    feasible = history["violation"] == 0
    values = history[objective.column].where(feasible) if feasible.any() else history["violation"]
    for island, line in values.groupby(history["island"]):
        legend = f"island {island}" if island < 8 else None
        ax.plot(history["generation"][line.index], line, drawstyle="steps-post", marker=".", ms=3, label=legend)
    if values.notna().any() and values.max() - values.min() < 1e-3 * abs(values.max()):
        ax.set_ylim(0.99 * values.min(), 1.01 * values.max())  # or the axis would magnify trifles
    return _finished(ax, "generation", title_of(objective) if feasible.any() else "violation of the limits")


def plot_duration(result: Result, ax: Axes | None = None) -> Axes:
    """For how many hours the loss is above each value, before and after."""
    if result.series is None:
        raise ValueError("This result has no long series of load cases, and so no duration curve.")
    ax = axes_or_new(ax)
    for when, style in _STYLES.items():
        steps = result.series.sort_values(f"{when}_loss_kw", ascending=False)
        ax.plot(steps["hours"].cumsum(), steps[f"{when}_loss_kw"], lw=1.5, **style)
    ax.set_ylim(bottom=0)
    return _finished(ax, "hours", "loss (kW)")


def plot_front(result: Result, ax: Axes | None = None) -> Axes:
    """The front in its first two objectives, coloured by the third."""
    objectives = result.question.objectives
    if len(objectives) < 2:
        raise ValueError("This result has one objective, and so no front.")
    ax = axes_or_new(ax)
    values = np.array([_values(state) for state in result.front])
    y, x, *further = values.reshape(-1, len(objectives)).T
    points = ax.scatter(x, y, c=further[0] if further else _STYLES["best"]["color"], zorder=3, label="front")
    if further:
        ax.figure.colorbar(points, ax=ax, label=title_of(objectives[2]))
    present_y, present_x = _values(result.initial)[:2]
    ax.scatter(present_x, present_y, s=130, facecolors="none", edgecolors="#555555", label="present")
    return _finished(ax, title_of(objectives[1]), title_of(objectives[0]), whole=objectives[1] == OPERATIONS)


def _values(state: State) -> list[float]:
    return [np.nan if value is None else value for value in state.objectives.values()]


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _finished(ax: Axes, x_title: str, y_title: str, whole: bool = True) -> Axes:
    ax.set(xlabel=x_title, ylabel=y_title)
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=whole))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return ax

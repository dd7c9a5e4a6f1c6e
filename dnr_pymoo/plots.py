"""The report's pictures. Each function draws on the given axes, or on new ones, and returns them."""

from typing import Any

from matplotlib.axes import Axes

from dnr_pymoo.report.charts import (
    axes_or_new,
    plot_convergence,
    plot_duration,
    plot_front,
    plot_gain,
    plot_loadings,
    plot_voltages,
)
from dnr_pymoo.report.drawing import draw_network
from dnr_pymoo.report.timeline import plot_schedule
from dnr_pymoo.result import Result

__all__ = [
    "plot_convergence",
    "plot_duration",
    "plot_front",
    "plot_gain",
    "plot_loadings",
    "plot_network",
    "plot_schedule",
    "plot_voltages",
]


def plot_network(net: Any, result: Result, ax: Axes | None = None) -> Axes:
    """The best configuration with one colour per feeder, and the elements that change marked."""
    geography = result.export.geography(net, result)
    ax = axes_or_new(ax)
    draw_network(result, geography, ax)
    return ax

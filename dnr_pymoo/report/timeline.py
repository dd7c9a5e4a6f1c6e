"""The picture of a schedule, on matplotlib axes."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes

from dnr_pymoo.report.charts import axes_or_new
from dnr_pymoo.report.schedule_words import changes
from dnr_pymoo.result import Result

MOST_ELEMENTS = 30
_MOST_TICKS, _MOST_LINES = 12, 60
_LONGEST_NAME = 28


def plot_schedule(result: Result, ax: Axes | None = None) -> Axes:
    """A bar for each time at which an element is open. It shows those that are operated most."""
    if result.schedule is None:
        raise ValueError("This result has no schedule.")
    ax = axes_or_new(ax)
    periods = result.schedule.periods
    ends = np.cumsum([0.0, *(period.hours for period in periods)])
    operations = Counter(index for _, closing, opening in changes(result) for index in closing + opening)
    shown = sorted(index for index, _ in operations.most_common(MOST_ELEMENTS))
    for row, index in enumerate(shown):
        spans = [(start, period.hours) for start, period in zip(ends, periods) if index in period.open]
        ax.broken_barh(spans, (row - 0.35, 0.7), color="#1f5fa8", lw=0)
    broken = [(start, period.hours) for start, period in zip(ends, periods) if not period.within_limits]
    ax.broken_barh(broken, (-0.5, len(shown)), color="#fdd9d9", lw=0, zorder=0)
    if len(periods) <= _MOST_LINES:
        ax.vlines(ends[1:-1], -0.5, len(shown) - 0.5, color="#9aa0a6", lw=0.6)

    ticks = [0]
    for number, start in enumerate(ends[:-1]):
        longest = max(len(periods[number].name), len(periods[ticks[-1]].name), 8)
        if start - ends[ticks[-1]] >= ends[-1] * min(longest, _LONGEST_NAME) / 10 / _MOST_TICKS / 1.1:
            ticks.append(number)
    ax.set_xticks(ends[ticks], [periods[number].name[:_LONGEST_NAME] for number in ticks], parse_math=False)
    labels = [f"{result.element} {index}" for index in shown]
    ax.set_yticks(range(len(shown)), labels, parse_math=False)
    more = f", for {len(shown)} of {len(operations):,} operated elements" if len(shown) < len(operations) else ""
    red = "; red is a period beyond limits" if broken else ""
    ax.set(
        xlim=(0, ends[-1]), ylim=(len(shown) - 0.5, -0.6), xlabel=f"{ends[-1]:,.6g} hours. A bar means open{more}{red}."
    )
    ax.spines[["top", "right"]].set_visible(False)
    return ax

"""What the studies share: running a sweep, reading its summary, and time-to-target plots."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import NDArray
from scipy import stats


def run_sweep(experiment: str, folder: Path, overrides: Sequence[str]) -> None:
    """Run `conf/experiment/<experiment>.yaml`. Jobs that fail are in the summary, and count as misses."""
    (folder / "summary.csv").unlink(missing_ok=True)
    command = [sys.executable, "-m", "dnr_pymoo", f"+experiment={experiment}", f"hydra.sweep.dir={folder}", *overrides]
    code = subprocess.run(command).returncode
    if code == 130 or not (folder / "summary.csv").exists():
        sys.exit(code)


def read_summary(folder: Path) -> pd.DataFrame:
    if not (folder / "summary.csv").exists():
        sys.exit(f"There is no {folder / 'summary.csv'}. Run the study before you summarise it.")
    return pd.read_csv(folder / "summary.csv")


def shifted_exponential(times: NDArray[np.float64], runs: int) -> tuple[float, float]:
    """The shift and the scale of the line through the quartiles of a Q-Q plot. `times` are the hits, sorted."""
    quantiles = -np.log1p(-(np.arange(len(times)) + 0.5) / runs)
    lower, upper = len(times) // 4, 3 * len(times) // 4
    scale = (times[upper] - times[lower]) / (quantiles[upper] - quantiles[lower])
    return times[lower] - scale * quantiles[lower], scale


def plot_time_to_target(ax: Axes, jobs: pd.DataFrame, label: str, colour: str, fit: bool) -> None:
    """The share of all runs that has reached the target by each time. With misses it stays below 1."""
    times = np.sort(jobs.seconds[jobs.hit].to_numpy(dtype=float))
    shares = (np.arange(len(times)) + 0.5) / len(jobs)
    label = f"{label} ({len(times)}/{len(jobs)})"
    if fit and len(times) >= 4:
        shift, scale = shifted_exponential(times, len(jobs))
        x = np.linspace(max(shift, 0), times[-1], 300)
        ax.plot(x, 1 - np.exp(-(x - shift) / scale), color=colour, lw=1)
        label += f": shift {shift:.2g} s, scale {scale:.2g} s"
    ax.plot(times, shares, "o" if fit else "o-", ms=3, lw=1, color=colour, label=label)
    ax.set(xlabel="time to target (s)", ylabel="share of runs", ylim=(0, 1))
    ax.grid(alpha=0.25)


def mean_with_interval(values: pd.Series, digits: int) -> str:
    """With the half-width of its 95% confidence interval."""
    if len(values) < 2:
        return f"{values.iloc[0]:z.{digits}f}" if len(values) else "-"
    half = stats.t.ppf(0.975, len(values) - 1) * values.std() / np.sqrt(len(values))
    return f"{values.mean():z.{digits}f} ± {half:.{digits}f}"

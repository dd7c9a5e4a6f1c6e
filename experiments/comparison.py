"""Algorithms at equal evaluations, with and without local search."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from scipy import stats

from experiments.measuring import OUTPUT, markdown, publish
from experiments.studies import plot_time_to_target, read_summary, run_sweep


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("overrides", nargs="*", help="further settings, such as algorithm=brkga,mine or seed=1,2,3")
    parser.add_argument("--config-dir", help="a folder whose algorithm/ holds your own YAML files")
    parser.add_argument("--summarise-only", action="store_true", help="use the runs that are in --out")
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_intermixed_args()
    if not arguments.summarise_only:
        own = ["--config-dir", arguments.config_dir] if arguments.config_dir else []
        run_sweep("comparison", arguments.out / "comparison", [*arguments.overrides, *own])
    jobs = read_summary(arguments.out / "comparison")
    if "network" in jobs:
        jobs["case"] = jobs.network.map(lambda path: Path(path).stem)
    _plot(jobs, arguments.out / "comparison.png")
    publish(arguments.out / "comparison.md", _table(jobs))


def _table(jobs: pd.DataFrame) -> str:
    rows = []
    for (case, local_search), group in jobs.groupby(["case", "local_search"]):
        for algorithm, own in group.groupby("algorithm", sort=False):
            low, high = stats.binomtest(int(own.hit.sum()), len(own)).proportion_ci(method="wilson")
            hits = f"{own.hit.sum()}/{len(own)} ({low:.0%} to {high:.0%})"
            losses = _mean(own.loss_kw[own.status == "feasible"], 2)
            to_target = _mean(own.evaluations[own.hit], 0), _mean(1e3 * own.seconds[own.hit], 1)
            rows.append([case, "on" if local_search else "off", algorithm, hits, losses, *to_target])
    heading = ["network", "local search", "algorithm", "hits", "loss (kW)", "evaluations to target", "ms to target"]
    return markdown(heading, rows)


def _mean(values: pd.Series, digits: int) -> str:
    """With the half-width of its 95% confidence interval."""
    if len(values) < 2:
        return f"{values.iloc[0]:.{digits}f}" if len(values) else "-"
    half = stats.t.ppf(0.975, len(values) - 1) * values.std() / np.sqrt(len(values))
    return f"{values.mean():.{digits}f} ± {half:.{digits}f}"


def _plot(jobs: pd.DataFrame, path: Path) -> None:
    cases = jobs.groupby("case")
    figure = Figure((10, 3.4 * len(cases)), dpi=100, layout="constrained")
    for axes, (case, own) in zip(figure.subplots(len(cases), 2, squeeze=False), cases):
        for ax, local_search in zip(axes, (False, True)):
            runs = own[own.local_search == local_search]
            for number, (algorithm, group) in enumerate(runs.groupby("algorithm", sort=False)):
                plot_time_to_target(ax, group, algorithm, f"C{number}", fit=False)
            ax.set_title(f"{case}, {'with' if local_search else 'without'} local search")
            if runs.hit.any():
                ax.set_xscale("log")
                ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                ax.xaxis.set_major_formatter("{x:g}")
                ax.xaxis.set_minor_formatter(NullFormatter())
                ax.legend(fontsize=7, loc="lower right")
            else:
                ax.set_xticks([])
                ax.text(0.5, 0.5, "No run reached the target.", ha="center", transform=ax.transAxes)
    figure.savefig(path)


if __name__ == "__main__":
    main()

"""Algorithms at equal evaluations: hit rates, gaps, rank tests and convergence."""

import argparse
import math
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure
from scipy import stats

from experiments.measuring import OUTPUT, markdown, publish
from experiments.studies import mean_with_interval, read_summary, run_sweep

_TARGETS = Path(__file__).parent.parent / "conf/experiment/_targets.yaml"
_HIT_KW = 0.005


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("overrides", nargs="*", help="further settings, such as algorithm=brkga,mine or seed=1,2,3")
    parser.add_argument("--config-dir", help="a folder whose algorithm/ holds your own YAML files")
    parser.add_argument("--network", type=Path, action="append", default=[], help="one that case= may then name")
    parser.add_argument("--summarise-only", action="store_true", help="use the runs that are in --out")
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_intermixed_args()
    folder = arguments.out / "comparison"
    if not arguments.summarise_only:
        with tempfile.TemporaryDirectory() as configs:
            if arguments.config_dir:
                shutil.copytree(arguments.config_dir, configs, dirs_exist_ok=True)
            Path(configs, "case").mkdir(exist_ok=True)
            for path in arguments.network:
                Path(configs, "case", f"{path.stem}.yaml").write_text(yaml.safe_dump({"network": str(path.resolve())}))
            run_sweep("comparison", folder, [*arguments.overrides, "--config-dir", configs])
    jobs = _with_gaps(read_summary(folder))
    _plot(jobs, folder, arguments.out / "comparison.png")
    publish(arguments.out / "comparison.md", *_tables(jobs))


def _with_gaps(jobs: pd.DataFrame) -> pd.DataFrame:
    """To the best known loss, or on other networks to the best of any run. Without an answer it is infinite."""
    if "network" in jobs:
        jobs["case"] = jobs.network.map(lambda path: Path(path).stem)
    loss = jobs.loss_kw.where(jobs.status == "feasible", np.inf)
    targets = yaml.safe_load(_TARGETS.read_text(encoding="utf-8"))["study"]["target_kw"]
    jobs["best_kw"] = (jobs.case.map(targets) - _HIT_KW).fillna(loss.groupby(jobs.case).transform("min"))
    jobs["gap"] = (100 * (loss / jobs.best_kw - 1)).where(~jobs.hit, 0.0)
    jobs["case"] += np.where(jobs.local_search, ", with local search", "")
    return jobs


def _tables(jobs: pd.DataFrame) -> Iterator[str]:
    cases = jobs.case.unique().tolist()
    algorithms = jobs.algorithm.unique().tolist()
    runs = dict(list(jobs.groupby(["algorithm", "case"])))
    first, *rivals = algorithms
    yield "Mean gap to the best known loss in percent, and hits:"
    yield markdown(["", *cases], [[name, *(_cell(runs[name, case]) for case in cases)] for name in algorithms])
    if rivals:
        tests = [stats.mannwhitneyu(runs[first, case].gap, runs[rival, case].gap) for rival in rivals for case in cases]
        shape = len(rivals), len(cases)
        p = holm(np.nan_to_num([test.pvalue for test in tests], nan=1.0)).reshape(shape)
        pairs = np.array([len(runs[first, case]) * len(runs[rival, case]) for rival in rivals for case in cases])
        wins = (1 - np.array([test.statistic for test in tests]) / pairs).reshape(shape)
        yield f"The chance that a run of {first} beats one of the rival, ties halved, and p of the Mann-Whitney test:"
        cells = [[f"{win:.2f}, p = {value:.1g}" for win, value in zip(*row)] for row in zip(wins, p)]
        yield markdown(["", *cases], [[rival, *row] for rival, row in zip(rivals, cells)])
    means = jobs.pivot_table("gap", "case", "algorithm", sort=False)
    if len(cases) > 1 and len(algorithms) > 2:
        p_all = stats.friedmanchisquare(*means.T.to_numpy()).pvalue
        ranks = ", ".join(f"{name} {rank:.1f}" for name, rank in means.rank(axis=1).mean().sort_values().items())
        yield f"Mean ranks over the networks: {ranks} (Friedman, p = {p_all:.1g})."


def holm(p: np.ndarray) -> np.ndarray:
    """p values corrected for testing all of them."""
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def _cell(runs: pd.DataFrame) -> str:
    answered = runs.gap[np.isfinite(runs.gap)]
    text = f"{mean_with_interval(answered, 2)}, {runs.hit.sum()}/{len(runs)}"
    if len(answered) < len(runs):
        text += f", {len(runs) - len(answered)} infeasible"
    return text


def _gaps_by_evaluations(job: pd.Series, folder: Path, evaluations: np.ndarray) -> np.ndarray:
    history = pd.read_csv(folder / str(job.folder) / "history.csv")
    history["loss_kw"] = history.loss_kw.where(history.violation == 0, np.inf)
    generations = history.groupby("generation").agg({"evaluations": "sum", "loss_kw": "min"})
    best_so_far = np.append(np.inf, generations.loss_kw.cummin())
    losses = best_so_far[np.searchsorted(generations.evaluations, evaluations, side="right")]
    return 100 * (losses / job.best_kw - 1)


def _plot(jobs: pd.DataFrame, folder: Path, path: Path) -> None:
    jobs = jobs[jobs.status != "error"]
    cases = jobs.groupby("case", sort=False)
    evaluations = np.linspace(0, jobs.evaluations.max(), 200)
    colours = {name: f"C{at}" for at, name in enumerate(jobs.algorithm.unique())}
    columns = min(len(cases), 3)
    rows = math.ceil(len(cases) / columns)
    figure = Figure((max(3.8 * columns, 6), 3 * rows + 0.6), dpi=100, layout="constrained")
    for number, (case, case_jobs) in enumerate(cases, 1):
        ax = figure.add_subplot(rows, columns, number)
        for algorithm, runs in case_jobs.groupby("algorithm", sort=False):
            gaps = np.median([_gaps_by_evaluations(job, folder, evaluations) for _, job in runs.iterrows()], axis=0)
            ax.plot(evaluations, np.maximum(gaps, 0), color=colours[algorithm], label=algorithm)
        ax.set_yscale("symlog", linthresh=0.1)
        ax.set(title=case, xlabel="evaluations", ylabel="median gap (%)", ylim=(-0.01, 100))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.grid(alpha=0.25)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=8, frameon=False)
    figure.savefig(path)


if __name__ == "__main__":
    main()

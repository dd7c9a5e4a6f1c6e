"""Tables 3 to 9 and Figures 4 and 5 of de Faria, Lunardi and Voos (2019), beside the paper's own figures."""

import argparse
import json
import math
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from joblib import cpu_count
from matplotlib.figure import Figure

from dnr_pymoo import load_case
from experiments.measuring import OUTPUT, markdown, publish
from experiments.studies import plot_time_to_target, read_summary, run_sweep

# As printed: branches, open branches, MW, Mvar, loss in kW and lowest voltage; then the same for the optimum.
PAPER_SYSTEMS = {"ieee33": (37, 5, 3.7, 2.3, 208, 0.911), "ieee69": (73, 5, 3.8, 2.7, 239, 0.903)}
PAPER_OPTIMA = {"ieee33": ("7 9 14 32 37", 138.9, 0.9423), "ieee69": ("14 56 61 69 70", 99.7, 0.9423)}

# By population, islands and exchange period: generations, power flows and seconds to target.
PAPER_RUNS = {
    "ieee33": {
        (50, 1, 10): (34.42, 1721, 3.93),
        (50, 4, 10): (8.76, 488, 1.62),
        (80, 1, 10): (28.64, 1432, 3.244),
        (80, 4, 10): (6.62, 609.6, 2.02),
        (100, 1, 10): (16, 1600, 3.65),
        (100, 4, 10): (5.52, 652, 2.2),
        (50, 4, 5): (7.4, 420, 1.39),
        (50, 4, 7): (7.3, 415, 1.39),
    },
    "ieee69": {
        (50, 1, 10): (41.7, 2085, 6.32),
        (50, 4, 10): (9.56, 528, 2.23),
        (80, 1, 10): (25.36, 2028.8, 6.19),
        (80, 4, 10): (8.52, 761.6, 3.24),
        (100, 1, 10): (20.22, 2022, 6.08),
        (100, 4, 10): (7.7, 870, 3.66),
        (50, 4, 5): (9.98, 549, 2.49),
        (50, 4, 7): (10.04, 552, 2.49),
    },
}
_TITLES = {"ieee33": "Tables 5 and 6: ieee33", "ieee69": "Tables 8 and 9: ieee69"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("overrides", nargs="*", help="further settings for every sweep, such as hydra/launcher=joblib")
    parser.add_argument("--pandapower", action="store_true", help="only the plots, on the pandapower engine")
    parser.add_argument("--summarise-only", action="store_true", help="use the runs that are in --out")
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_intermixed_args()
    out = arguments.out
    experiments = ["paper_pandapower"] if arguments.pandapower else ["paper", "paper_periods"]
    if not arguments.summarise_only:
        for experiment in experiments:
            run_sweep(experiment, out / experiment, arguments.overrides)

    summaries = [read_summary(out / experiment) for experiment in experiments]
    _plot(summaries[0], out / f"{experiments[0]}.png")
    if arguments.pandapower:
        publish(out / "paper_pandapower.md", _speed_ups(summaries[0]))
    else:
        jobs = pd.concat(summaries).fillna({"exchange.period": 10})
        publish(out / "paper.md", *_systems(out / "paper", summaries[0]), *_effort(jobs))


def _systems(folder: Path, jobs: pd.DataFrame) -> Iterator[str]:
    rows = []
    for case, runs in jobs[jobs.status == "feasible"].groupby("case"):
        net = load_case(case)
        best = runs.loc[runs.loss_kw.idxmin()]
        initial = json.loads((folder / str(best.folder) / "result.json").read_text(encoding="utf-8"))["initial"]
        load = f"{net.load.p_mw.sum():.2f}", f"{net.load.q_mvar.sum():.2f}"
        before = len(net.line), len(initial["open"]), *load, f"{initial['loss_kw']:.2f}", f"{initial['vm_min_pu']:.4f}"
        rows.append([case, *before, best.open, f"{best.loss_kw:.2f}", f"{best.vm_min_pu:.4f}"])
        rows.append(["in the paper", *PAPER_SYSTEMS[case], *PAPER_OPTIMA[case]])
    heading = ["", "branches", "open", "MW", "Mvar", "kW", "lowest p.u.", "optimum opens", "kW", "lowest p.u."]
    yield "### Tables 3, 4 and 7: the systems and their optima"
    yield markdown(heading, rows)


def _effort(jobs: pd.DataFrame) -> Iterator[str]:
    heading = ["population", "islands", "period", "hits", "generations", "paper", "individuals per island", "paper"]
    heading += ["power flows solved", "ms to target", "paper (s)"]
    for case, printed in PAPER_RUNS.items():
        groups = dict(list(jobs[jobs.case == case].groupby(["algorithm.pop_size", "islands", "exchange.period"])))
        rows = []
        for (size, islands, period), (generations, flows, seconds) in printed.items():
            runs = groups.get((size, islands, period))
            if runs is not None:
                mean = runs.loc[runs.hit, ["generations", "power_flows", "seconds"]].mean()
                row: list[object] = [size, islands, period if islands > 1 else "", f"{runs.hit.sum()}/{len(runs)}"]
                row += [f"{mean.generations:.2f}", generations, f"{size * (mean.generations + 1):.0f}", flows]
                rows.append([*row, f"{mean.power_flows:.0f}", f"{1e3 * mean.seconds:.1f}", seconds])
        yield f"### {_TITLES[case]}"
        yield markdown(heading, rows)


def _speed_ups(jobs: pd.DataFrame) -> str:
    rows = []
    for case, runs in jobs.groupby("case"):
        serial, parallel = (runs.seconds[runs.hit & (runs.islands == islands)].mean() for islands in (1, 4))
        in_paper = PAPER_RUNS[case][50, 1, 10][2] / PAPER_RUNS[case][50, 4, 10][2]
        by_islands = runs.groupby("islands")
        one, four = (group.seconds.sum() / (group.generations + 1).sum() for _, group in by_islands)
        # With a core for each island, a generation would be shorter by the islands that now share a core.
        on_four = serial / parallel * math.ceil(4 / cpu_count())
        figures = (f"{value:.2f}" for value in (four / one, serial, parallel, serial / parallel, on_four, in_paper))
        rows.append([case, f"{runs.hit.sum()}/{len(runs)}", *figures])
    heading = ["", "hits", "a generation of four islands, over one", "one population (s)", "four islands (s)"]
    return markdown([*heading, "speed-up", "on four cores, calculated", "paper"], rows)


def _plot(jobs: pd.DataFrame, path: Path) -> None:
    cases = jobs[jobs["algorithm.pop_size"] == 50].groupby("case")
    figure = Figure((5 * len(cases), 3.8), dpi=100, layout="constrained")
    for ax, (case, runs) in zip(figure.subplots(1, len(cases), squeeze=False)[0], cases):
        for islands, label, colour in ((1, "one population", "#e69f00"), (4, "four islands", "#1f5fa8")):
            plot_time_to_target(ax, runs[runs.islands == islands], label, colour, fit=True)
        ax.set_title(f"{case}, population 50")
        ax.legend(loc="lower right", fontsize=8)
    figure.savefig(path)


if __name__ == "__main__":
    main()

"""OpenDSS feeders: the answer beside the best known, the estimate beside OpenDSS, and whole commands."""

import argparse
import csv
from contextlib import chdir
from functools import partial
from pathlib import Path

import dss
import numpy as np

from dnr_pymoo import DNRProblem, read_network
from experiments.commands import installed
from experiments.measuring import OUTPUT, markdown, medians, publish

NO_RATINGS = 1e6
N_ESTIMATES = 2000


def replayed(master: Path, switching: Path) -> tuple[float, float]:
    """In plain OpenDSS: the loss after `switching.dss`, and the seconds of a solution after a change of topology."""
    context = dss.DSS.NewContext()
    context.AllowChangeDir = False
    with chdir(master.parent):
        context.Text.Commands([f'redirect "{master}"', "solve", f'redirect "{switching}"'])
    circuit = context.ActiveCircuit
    loss_kw = circuit.Losses[0] / 1e3

    def solve_anew() -> None:
        context.YMatrix.SystemYChanged = True
        context.YMatrix.SolutionInitialized = False
        circuit.Solution.Solve()

    return loss_kw, medians(solve_anew)[0]


def estimate_seconds(master: Path, switchable: str) -> float:
    """To decode a random configuration and estimate its loss, without the cache."""
    problem = DNRProblem(read_network(master), switchable=switchable, cache_mb=0)
    keys = np.random.default_rng(0).random((N_ESTIMATES, problem.n_var))
    return medians(partial(problem.evaluate, keys))[0] / N_ESTIMATES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with best_known.csv: network, master, may_switch and best_kw")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    rows = []
    with installed() as install, (arguments.folder / "best_known.csv").open(encoding="utf-8") as file:
        for known in csv.DictReader(file):
            master = (arguments.folder / known["master"]).resolve()
            switchable = "lines" if "lines" in known["may_switch"] else "switches"
            settings = f"network={master}", f"switchable={switchable}", f"limits.loading_percent={NO_RATINGS}"
            importing = partial(install.python, "-c", "import pandapower")
            unit, took = medians(importing, partial(install.run, *settings), rounds=arguments.rounds)
            result = install.result()
            estimated = estimate_seconds(master, switchable)
            loss_kw, solved = replayed(master, install.folder / "last/switching.dss")
            losses = (f"{float(kw):,.3f}" for kw in (known["best_kw"], result["best"]["loss_kw"], loss_kw))
            speed = f"{1e3 * solved:.1f}", f"{1e6 * estimated:.0f}", f"{solved / estimated:,.0f}"
            proven = "yes" if result["proven"] else ""
            rows.append([known["network"], *losses, proven, *speed, f"{took:.1f}", f"{took / unit:.1f}"])
    losses_heading = ["best known (kW)", "ours", "plain OpenDSS", "proven"]
    heading = ["feeder", *losses_heading, "a solution (ms)", "the estimate (µs)", "ratio", "command (s)", "imports"]
    publish(arguments.out / "unbalanced.md", markdown(heading, rows))


if __name__ == "__main__":
    main()

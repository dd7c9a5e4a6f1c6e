"""What each option of `brkga_plus` earns, and two ideas of Andrade et al. (2021, BRKGA-MP-IPR) that it goes without."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from joblib import Parallel, delayed
from numpy.typing import NDArray
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from dnr_pymoo import BRKGA, DNRProblem, Islands
from experiments.measuring import OUTPUT, markdown, publish
from experiments.networks import networks
from experiments.studies import mean_with_interval

EVALUATIONS = 5000
PLUS = yaml.safe_load((Path(__file__).parent.parent / "conf/algorithm/brkga_plus.yaml").read_text(encoding="utf-8"))
del PLUS["_target_"]


class MultiParent(BRKGA):
    """Two elite parents and one other. A gene comes from each with a chance that falls with its rank squared."""

    def mate(self, parents: NDArray[Any], count: int) -> NDArray[Any]:
        random = self.random_state
        n_keys = parents.shape[1]
        rows = np.sort(random.integers([0, 0, self.n_elite], [self.n_elite] * 2 + [len(parents)], (count, 3)))
        giver = random.choice(3, (count, n_keys), p=np.array([36, 9, 4]) / 49)
        return parents[np.take_along_axis(rows, giver, axis=1), np.arange(n_keys)]


class Relinking(BRKGA):
    """Walks from its own best to each migrant, one key at a time, and keeps the best on the way as a migrant too."""

    def receive(self, migrants: Any) -> None:
        start = self.opt[0].X
        paths = []
        for target in migrants.X:
            order = self.random_state.permutation(np.flatnonzero(target != start))
            for done in range(1, len(order)):
                paths.append(np.where(np.isin(np.arange(len(start)), order[:done]), target, start))
        super().receive(migrants)
        if paths:
            walked = self.evaluator.eval(self.problem, self.pop.new(X=np.array(paths)))
            self.pop[-1] = min(walked, key=lambda individual: (individual.CV[0], individual.F[0]))


def variants() -> dict[str, Any]:
    return {
        "`brkga`": BRKGA(),
        "`brkga_plus`": BRKGA(**PLUS),
        "with repeats": BRKGA(**PLUS | {"no_repeats": False}),
        "without nudges": BRKGA(**PLUS | {"nudges": 0}),
        "without shaking": BRKGA(**PLUS | {"shake_after": None}),
        "with three parents": MultiParent(**PLUS),
        "on two islands": Islands(BRKGA(**PLUS), 2, n_jobs=1),
        "on two islands, with path relinking": Islands(Relinking(**PLUS), 2, n_jobs=1),
    }


def _bests(problem: Any, algorithm: Any, seeds: range) -> list[float]:
    found = (minimize(problem, algorithm, ("n_eval", EVALUATIONS), seed=seed).F for seed in seeds)
    return [np.inf if objectives is None else objectives[0] for objectives in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="networks, and best_known.csv with network and best_kw")
    parser.add_argument("--only", nargs="+", default=["zhang118", "mantovani136"], metavar="NETWORK")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    seeds = range(101, 101 + arguments.seeds)
    algorithms = variants()
    columns = {}
    problems = [(name, DNRProblem(net, "sweep"), kw) for name, net, kw in networks(arguments.folder, arguments.only)]
    for name, problem, best_kw in [*problems, ("Rastrigin, 20 variables", get_problem("rastrigin", n_var=20), None)]:
        runs = (delayed(_bests)(problem, algorithm, seeds) for algorithm in algorithms.values())
        found = np.array(Parallel(-1)(runs))
        figures = found if best_kw is None else 100 * (found / best_kw - 1)
        title = name if best_kw is None else f"{name}, gap (%)"
        columns[title] = [mean_with_interval(pd.Series(by_seed), 2) for by_seed in figures]
    publish(arguments.out / "ablation.md", markdown(["", *columns], list(zip(algorithms, *columns.values()))))


if __name__ == "__main__":
    main()

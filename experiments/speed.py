"""The speed of the sweep and of BRKGA, each as a ratio within one run. Needs the extra "benchmarks"."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pymoo.algorithms.soo.nonconvex.brkga import BRKGA as PymooBRKGA
from pymoo.optimize import minimize

from dnr_pymoo import BRKGA, DNRProblem, load_case
from experiments.measuring import OUTPUT, markdown, medians, publish, runpp_seconds
from experiments.power_grid_model_batch import batch_losses

Ratio = tuple[str, float, str, float]  # what is measured and its seconds, then what it is compared with and its seconds


def power_flows() -> Iterator[Ratio]:
    net = load_case("ieee69")
    problem = DNRProblem(net, "sweep", cache_mb=0)
    keys = np.random.default_rng(1).random((2000, problem.n_var))
    ours = medians(partial(problem.evaluate, keys))[0] / len(keys)
    yield "`runpp` on ieee69", runpp_seconds(net), "decoding and sweep of a random configuration", ours

    keys = keys[problem.evaluate(keys)[0][:, 0] < 1e9]
    rivals = [batch_losses(net, problem.decode(keys), method) for method in ("iterative_current", "newton_raphson")]
    np.testing.assert_allclose(rivals[1](), problem.evaluate(keys)[0][:, 0], rtol=1e-5)
    ours, *theirs = np.divide(medians(partial(problem.evaluate, keys), *rivals), len(keys))
    yield "power-grid-model's batch mode, its faster method", min(theirs), "decoding and sweep of the same ones", ours

    day = pd.DataFrame({"hours": 1, "load": 0.7 - 0.3 * np.cos(np.arange(24) * np.pi / 12)})
    cases = DNRProblem(net, "sweep", cache_mb=0, scenarios=day)
    one, many = np.divide(medians(partial(problem.evaluate, keys), partial(cases.evaluate, keys)), len(keys))
    yield "24 load cases", many, "one load case", one


def generations() -> Iterator[Ratio]:
    problem = DNRProblem(load_case("ieee69"), "sweep")
    count = 100
    algorithms = BRKGA(), PymooBRKGA(7, 38, 5, 0.7)
    runs = (partial(minimize, problem, algorithm, ("n_gen", count), seed=1) for algorithm in algorithms)
    ours, default = np.divide(medians(*runs, rounds=5), count)
    yield "a generation of pymoo's BRKGA", default, "one of ours, on the same problem", ours


def _duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.3g} s"
    if seconds >= 1e-3:
        return f"{1e3 * seconds:.3g} ms"
    return f"{1e6 * seconds:.3g} µs"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    out = parser.parse_args().out
    rows = []
    for name, took, other, base in (*power_flows(), *generations()):
        digits = 0 if took > 30 * base else 1
        rows.append([name, _duration(took), other, _duration(base), f"{took / base:,.{digits}f}"])
    publish(out / "speed.md", markdown(["this", "takes", "against", "which takes", "ratio"], rows))


if __name__ == "__main__":
    main()

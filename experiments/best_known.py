"""How often and how fast each method reaches the best known loss, on any folder of networks."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch

from dnr_pymoo import BranchExchange, RepairingEvaluator, solve
from experiments.measuring import OUTPUT, markdown, publish, runpp_seconds
from experiments.networks import VARIANTS, networks

# The default ends by its own rule. Each other method gets the time of this many runs of pandapower.
BUDGET_RUNPP = 40

_MULTI_START = RandomSearch(50, evaluator=RepairingEvaluator(BranchExchange(kicks=0)))
METHODS: dict[str, dict[str, Any]] = {
    "default": {},
    "one of 200": {"algorithm": {"pop_size": 200}},
    "four of 50": {"islands": 4},
    "multi-start": {"algorithm": _MULTI_START, "local_search": False},
    "paper, one of 200": {"algorithm": {"pop_size": 200}, "local_search": False},
    "paper, four of 50": {"islands": 4, "local_search": False},
}
_ONE_CORE: dict[str, Any] = {"engine": "sweep", "n_jobs": 1, "plan": False}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="networks, and best_known.csv with network and best_kw")
    parser.add_argument("--only", nargs="+", default=[], metavar="NETWORK")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--variant", choices=VARIANTS, default="plain")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    runs = []
    for name, original, best_kw in networks(arguments.folder, arguments.only):
        net = VARIANTS[arguments.variant](original, np.random.default_rng(1))
        if best_kw is None or _is_another_problem(original, arguments.variant):
            best_kw = solve(net, islands=4, seed=0, engine="sweep", plan=False).best.loss_kw or 0.0
        unit = runpp_seconds(original)
        for method in arguments.methods:
            print(name, method, flush=True)
            for seed in range(1, arguments.seeds + 1):
                runs.append({"network": name, "method": method} | _run(net, method, seed, best_kw, unit))
    path = arguments.out / f"best_known_{arguments.variant}.md"
    publish(path, *_tables(pd.DataFrame(runs)))
    pd.DataFrame(runs).to_csv(path.with_suffix(".csv"), index=False)


def _is_another_problem(net: pp.pandapowerNet, variant: str) -> bool:
    """Lines that are closed side by side stay together, so closing them all can leave fewer configurations."""
    has_parallel_lines = len(np.unique(np.sort(net.line[["from_bus", "to_bus"]], axis=1), axis=0)) < len(net.line)
    return variant == "generation" or variant == "closed" and has_parallel_lines


def _run(net: pp.pandapowerNet, method: str, seed: int, best_kw: float, unit: float) -> dict[str, Any]:
    """The target only ends the run. On 10,000 buses and more it is within 0.01%, otherwise within 0.005 kW."""
    stop: dict[str, Any] = {"target_kw": best_kw + (1e-4 * best_kw if len(net.bus) >= 10_000 else 0.005)}
    if method != "default":
        stop |= {"stall": None, "seconds": BUDGET_RUNPP * unit}
    result = solve(net, seed=seed, stop=stop, **_ONE_CORE, **METHODS[method])
    loss_kw = result.best.loss_kw if result.status == "feasible" else None
    hit = loss_kw is not None and loss_kw <= stop["target_kw"]
    return {
        "buses": len(net.bus),
        "loops": result.search.loops,
        "best_kw": best_kw,
        "runpp_ms": 1e3 * unit,
        "seed": seed,
        "hit": hit,
        "gap": np.inf if loss_kw is None else loss_kw / best_kw - 1,
        "time_runpp": result.search.seconds / unit if hit else np.inf,
        "open": " ".join(map(str, result.best.open)),
    }


def _tables(runs: pd.DataFrame) -> list[str]:
    methods = runs.method.unique().tolist()
    first, others = [], []
    for name, of_network in runs.groupby("network", sort=False):
        facts = of_network.iloc[0]
        lead = of_network[of_network.method == methods[0]]
        figures = [f"{facts.buses:,}", facts.loops, f"{facts.best_kw:,.2f}", f"{lead.gap.max():z.3%}", _hits(lead)]
        first.append([name, *figures, _time(lead), f"{facts.runpp_ms:.0f}"])
        others.append([name, *(_cell(of_network[of_network.method == method]) for method in methods[1:])])
    heading = ["network", "buses", "loops", "best known (kW)", "worst gap", "hits", "time (runpp)", "one runpp (ms)"]
    return [markdown(heading, first), *([markdown(["network", *methods[1:]], others)] if methods[1:] else [])]


def _hits(runs: pd.DataFrame) -> str:
    return f"{runs.hit.sum()}/{len(runs)}"


def _time(runs: pd.DataFrame) -> str:
    median = runs.time_runpp.median()
    return f"{median:.2f}" if np.isfinite(median) else "-"


def _cell(runs: pd.DataFrame) -> str:
    """The hits and the median time, or where half of the runs miss, the median gap."""
    gap = runs.gap.median()
    missed = f"gap {gap:.2%}" if np.isfinite(gap) else "infeasible"
    return f"{_hits(runs)}, {missed if _time(runs) == '-' else _time(runs)}"


if __name__ == "__main__":
    main()

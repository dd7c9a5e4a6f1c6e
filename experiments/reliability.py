"""What the reliability indices cost: in one evaluation, and as the objective of a whole command."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dnr_pymoo import DNRProblem, load_case, solve
from experiments.commands import installed
from experiments.measuring import OUTPUT, markdown, medians, publish

_RATE = 0.1


def evaluation_ratio(share_remote: float) -> float:
    """Of a configuration with its indices, to the sweep alone."""
    net = load_case("oberrhein")
    net.switch["remote"] = np.random.default_rng(0).random(len(net.switch)) < share_remote
    settings: dict[str, Any] = {"engine": "sweep", "cache_mb": 0, "reliability": {"failures_per_km": _RATE}}
    problems = [DNRProblem(net, objectives=[objective], **settings) for objective in ("loss", "saidi")]
    keys = np.random.default_rng(0).random((2000, problems[0].n_var))
    plain, with_indices = medians(*(partial(problem.evaluate, keys) for problem in problems))
    return with_indices / plain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, nargs="*")
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    rows = [[f"an evaluation, {share:.0%} remote", f"{evaluation_ratio(share):.2f}"] for share in (0, 0.1, 1)]
    net = load_case("oberrhein")
    settings: dict[str, Any] = {"objectives": ["saidi"], "reliability": {"failures_per_km": _RATE}, "plan": False}
    found = [solve(net, seed=seed, **settings).best.objectives["saidi"] or 0.0 for seed in range(10)]
    rows.append(["seeds of 10 that agree", str(np.isclose(found, min(found)).sum())])
    with installed() as install:
        install.run("+case=ieee33", f"reliability.failures_per_km={_RATE}")  # compiles the kernels
        for network in ["+case=oberrhein", *(f"network={path.resolve()}" for path in arguments.networks)]:
            asking = partial(install.run, network, f"reliability.failures_per_km={_RATE}", "objectives=[saidi]")
            plain, took = medians(partial(install.run, network), asking, rounds=3, warm=True)
            rows.append([f"the command on {Path(network).name.removeprefix('+case=')}", f"{took / plain:.2f}"])
    publish(arguments.out / "reliability.md", markdown(["with `objectives=[saidi]`", "to the loss alone"], rows))


if __name__ == "__main__":
    main()

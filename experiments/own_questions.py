"""An objective of one's own against `runpp`, and placements over ten seeds."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dnr_pymoo import DNRProblem, load_case, solve
from experiments.commands import installed
from experiments.measuring import OUTPUT, markdown, medians, publish, runpp_seconds

_BATCH = 5000
_PLACEMENTS: list[tuple[str, dict[str, Any]]] = [
    ("ieee33", {"place.generators": 3, "place.max_kw": 3000}),
    ("ieee69", {"place.generators": 3, "place.max_kw": 3000}),
    ("zhang118", {"place.generators": 5, "place.max_kw": 3000}),
    (
        "ieee33",
        {
            "objectives": "hosting",
            "place.generators": 1,
            "place.max_kw": 8000,
            "place.buses": 18,
            "limits.vm_max_pu": 1.05,
        },
    ),
]


def unevenness(flows: Any) -> np.ndarray:
    return ((flows.vm_pu - 1) ** 2).sum(axis=(1, 2))


def evaluations_in_a_runpp() -> float:
    net = load_case("ieee69")
    problem = DNRProblem(net, engine="sweep", cache_mb=0, objectives=[unevenness])
    keys = np.random.default_rng(0).random((_BATCH, problem.n_var))
    return runpp_seconds(net) / medians(partial(problem.evaluate, keys))[0] * _BATCH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    speed = (
        f"An objective on `vm_pu` evaluates {evaluations_in_a_runpp():,.0f} configurations of ieee69 in one `runpp`."
    )
    typed = [[f"case={case}", *(f"{key}={value}" for key, value in settings.items())] for case, settings in _PLACEMENTS]
    with installed() as install:
        commands = [partial(install.run, *each) for each in typed]
        commands[0]()  # compiles the kernels
        importing, *times = medians(partial(install.python, "-c", "import pandapower"), *commands, rounds=3, warm=True)
    rows = []
    for (case, settings), words, took in zip(_PLACEMENTS, typed, times):
        answers = [solve(load_case(case), seed=seed, plan=False, **settings).best for seed in range(arguments.seeds)]
        values = [next(iter(answer.objectives.values())) or 0.0 for answer in answers]
        rows.append([f"`{' '.join(words)}`", f"{min(values):,.3f}", f"{max(values):,.3f}", f"{took / importing:.2f}"])
    publish(
        arguments.out / "own_questions.md", speed, markdown(["settings", "lowest (kW)", "highest", "imports"], rows)
    )


if __name__ == "__main__":
    main()

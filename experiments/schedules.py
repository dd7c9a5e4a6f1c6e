"""Schedules: ten seeds on a day of ieee33, and a year of a SimBench grid. The year needs the extra `benchmarks`."""

import argparse
import resource
from functools import partial
from pathlib import Path

import pandapower as pp

from dnr_pymoo import load_case, solve
from experiments.commands import Install, installed
from experiments.measuring import OUTPUT, markdown, medians, publish

_TERMS: list[dict[str, float]] = [
    {"schedule.operation_cost_kwh": 0},
    {"schedule.operation_cost_kwh": 5},
    {"schedule.operations": 12},
    {"schedule.operation_cost_kwh": 5, "limits.vm_min_pu": 0.945},
]
_YEAR = "1-MV-semiurb--2-sw"


def cost_kwh(day: Path, terms: dict, seed: int) -> float:
    schedule = solve(load_case("ieee33"), scenarios=day, seed=seed, plan=False, **terms).schedule
    assert schedule is not None and schedule.within_limits and schedule.energy_kwh is not None
    return schedule.energy_kwh + terms.get("schedule.operation_cost_kwh", 0) * schedule.operations


def days(install: Install, day: Path, seeds: int) -> str:
    arguments = [[f"{key}={value}" for key, value in terms.items()] for terms in _TERMS]
    commands = [partial(install.run, "+case=ieee33", f"scenarios={day}", *each) for each in arguments]
    commands[0]()  # compiles the kernels
    importing, *times = medians(partial(install.python, "-c", "import pandapower"), *commands, rounds=3, warm=True)
    rows = []
    for terms, typed, took in zip(_TERMS, arguments, times):
        costs = [cost_kwh(day, terms, seed) for seed in range(seeds)]
        rows.append([f"`{' '.join(typed)}`", f"{min(costs):,.3f}", f"{max(costs):,.3f}", f"{took / importing:.2f}"])
    return markdown(["settings", "best seed (kWh)", "worst seed", "imports"], rows)


def year(install: Install) -> str:
    import simbench

    pp.to_json(simbench.get_simbench_net(_YEAR), str(install.folder / "year.json"))
    single = partial(install.run, "network=year.json", "scenarios=profiles")
    plain, took = medians(single, partial(single, "schedule.changes=3"), rounds=1, warm=True)
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    return (
        f"{_YEAR} with `schedule.changes=3`: {took / plain:.2f} times the command without, within {gigabytes:.2f} GB."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("day", type=Path, help="a table of scenarios for ieee33")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    with installed() as install:
        publish(arguments.out / "schedules.md", days(install, arguments.day.resolve(), arguments.seeds), year(install))


if __name__ == "__main__":
    main()

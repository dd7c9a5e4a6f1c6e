"""Whole commands on grids with meshed cores, generators and years of profiles. It needs the extra `benchmarks`."""

import argparse
import copy
import resource
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import simbench

from dnr_pymoo import load_case
from experiments.commands import Install, installed
from experiments.measuring import OUTPUT, markdown, medians, publish, runpp_seconds, seconds

GRIDS = ("1-HVMV-mixed-all-0-sw", "1-HVMV-urban-all-0-sw", "1-MVLV-rural-all-0-sw", "1-MVLV-urban-all-0-sw")
YEAR = "1-MV-semiurb--0-sw"


def snapshots(codes: list[str]) -> Iterator[tuple[str, pp.pandapowerNet]]:
    plain = load_case("oberrhein")
    yield "oberrhein", plain

    net = copy.deepcopy(plain)
    pp.create_gen(net, plain.load.bus.iloc[20], 1.0, vm_pu=1.0)
    yield "with a generator", net

    net = copy.deepcopy(plain)
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = 30.0
    yield "with voltage-dependent loads", net

    net = copy.deepcopy(plain)
    middle = pp.create_bus(net, 20)
    low = pp.create_bus(net, 10)
    pp.create_transformer3w(net, net.ext_grid.bus.iloc[0], middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, [middle, low], 5.0, 1.0)
    yield "with a three-winding transformer", net

    for code in codes:
        net = simbench.get_simbench_net(code)
        del net["profiles"]
        yield code, net


def energy_step_by_step(net: pp.pandapowerNet) -> float:
    """In kWh, by pandapower on SimBench's own absolute values, with its model recycled from step to step."""
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    values = {key: frame.to_numpy() for key, frame in values.items() if frame.shape[1]}
    pp.runpp(net)
    total = 0.0
    for step in range(len(values["load", "p_mw"])):
        for (table, column), by_step in values.items():
            net[table][column] = by_step[step]
        pp.runpp(net, recycle={"bus_pq": True, "trafo": False, "gen": False})
        total += net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    return 1e3 * total / 4


def year(install: Install, check: bool) -> str:
    net = simbench.get_simbench_net(YEAR)
    pp.to_json(net, str(install.folder / "year.json"))
    took = seconds(partial(install.run, "network=year.json", "scenarios=profiles"))
    best = install.result()["best"]
    gigabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
    text = f"{YEAR}, 35,136 steps: {took:.1f} s, or {took / runpp_seconds(net):.0f} `runpp`, within {gigabytes:.2f} GB."
    if check:
        net.switch["closed"] = ~net.switch.index.isin(best["open"])
        text += (
            f" Its energy differs by {abs(best['energy_kwh'] / energy_step_by_step(net) - 1):.0e} from pandapower's."
        )
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS, help="SimBench codes")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--check", action="store_true", help="also solve the year step by step, which takes minutes")
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    with installed() as install:
        factors = 0.6 + 0.3 * np.sin(np.arange(8760) * np.pi / 12) + 0.1 * np.random.default_rng(0).random(8760)
        pd.DataFrame({"hours": 1, "load": factors}).to_csv(install.folder / "hours.csv", index=False)
        plain = partial(install.run, "+case=ieee33")
        short, long = medians(plain, partial(plain, "scenarios=hours.csv"), rounds=arguments.rounds)
        parts = [f"ieee33 with 8,760 load factors: {long / short:.2f} times the plain command."]
        parts.append(year(install, arguments.check))
        rows = []
        commands = []
        for number, (name, net) in enumerate(snapshots(arguments.grids)):
            pp.to_json(net, str(install.folder / f"{number}.json"))
            commands.append(partial(install.run, f"network={number}.json"))
            commands[-1]()
            rows.append([name, f"{len(net.bus):,}", *(install.result()["search"][key] for key in ("loops", "engine"))])
        times = medians(*commands, rounds=arguments.rounds, warm=True)
    rows = [[*row, f"{took:.1f}", f"{took / times[0]:.2f}"] for row, took in zip(rows, times)]
    table = markdown(["grid", "buses", "loops", "engine", "seconds", "times oberrhein"], rows)
    publish(arguments.out / "real_grids.md", table, *parts)


if __name__ == "__main__":
    main()

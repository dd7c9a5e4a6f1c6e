"""What a study of all faults costs, and how early a long plan earns its gain."""

import argparse
from functools import partial
from pathlib import Path

from dnr_pymoo import load_case
from experiments.commands import installed
from experiments.measuring import OUTPUT, medians, publish, runpp_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, nargs="*", help="networks whose plans to look at")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    net = load_case("oberrhein")
    parts = []
    with installed() as install:
        study = partial(install.run, "+case=oberrhein", "faults=all")
        times = medians(study, partial(study, "shed=true"), rounds=arguments.rounds)
        unit = runpp_seconds(net)
        for name, took in zip(("`faults=all`", "with `shed=true`"), times):
            each = took / unit / len(net.line) / 2  # the present state, and the answer
            parts.append(f"oberrhein, {name}: {took:.1f} s, or {each:.1f} `runpp` for each fault and state.")
        for path in arguments.networks:
            install.run(f"network={path.resolve()}")
            result = install.result()
            losses = [result["initial"]["loss_kw"], *(step["loss_kw"] for step in result["steps"])]
            share = (losses[0] - losses[:21][-1]) / (losses[0] - losses[-1])
            parts.append(f"{path.name}: the first 20 of {len(losses) - 1} operations earn {share:.0%} of the gain.")
    publish(arguments.out / "restoration.md", *parts)


if __name__ == "__main__":
    main()

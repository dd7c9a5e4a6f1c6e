"""The time to a proof, or the gap left, beside that of SCIP on the textbook model. It needs the extra `benchmarks`."""

import argparse
from pathlib import Path

import pandapower.networks as pn

from dnr_pymoo import load_case, solve
from experiments.measuring import OUTPUT, markdown, publish
from experiments.networks import networks
from experiments.textbook_model import textbook_gap

_MOST_BUSES_FOR_SCIP = 150


def _outcome(seconds: float, gap: float | None) -> str:
    if gap is None:
        return "none"
    return f"proven in {seconds:.1f} s" if gap <= 0.0101 else f"gap {gap:.2f}%"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--only", nargs="+", default=[])
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    nets = {name: net for name, net, _ in networks(arguments.folder, arguments.only)}
    nets |= {"oberrhein": load_case("oberrhein"), "oberrhein, generation": pn.mv_oberrhein("generation")}
    rows = []
    for name, net in nets.items():
        result = solve(net, prove=arguments.seconds, plan=False)
        assert result.bound is not None and result.best.loss_kw is not None
        rows.append([name, _outcome(result.bound.seconds, result.bound.gap_percent), str(result.bound.nodes), ""])
        if len(net.bus) <= _MOST_BUSES_FOR_SCIP:
            rows[-1][-1] = _outcome(*textbook_gap(net, result.best.loss_kw, arguments.seconds))
        print(*rows[-1], sep=", ")
    heading = ["network", f"`prove={arguments.seconds:g}`", "nodes", "SCIP, textbook model"]
    publish(arguments.out / "bounds.md", markdown(heading, rows))


if __name__ == "__main__":
    main()

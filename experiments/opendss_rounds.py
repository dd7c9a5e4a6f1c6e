"""The search in rounds, which large OpenDSS models get, forced on small ones and held against enumeration."""

import argparse
import tempfile
from pathlib import Path

from dnr_pymoo import read_network, solve
from experiments.measuring import OUTPUT, markdown, publish
from tests.feeders import as_a_large_feeder, enumerated, random_feeder


def gaps_percent(seed: int, master: Path) -> list[float]:
    """Without a binding voltage limit, and with one. An answer that is infeasible has an infinite gap."""
    master.write_text(text := random_feeder(seed), encoding="utf-8")
    states = enumerated(text)
    gaps = []
    for vm_min_pu in (0.5, (min(states)[1] + max(state[1] for state in states)) / 2 - 1e-6):
        result = solve(read_network(master), limits={"vm_min_pu": vm_min_pu, "vm_max_pu": 1.2}, plan=False)
        least_kw = min(loss_kw for loss_kw, vm_pu in states if vm_pu >= vm_min_pu)
        is_feasible = result.status == "feasible" and result.best.loss_kw is not None
        gaps.append(100 * ((result.best.loss_kw or 0) / least_kw - 1) if is_feasible else float("inf"))
    return gaps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=60)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    with as_a_large_feeder(), tempfile.TemporaryDirectory() as folder:
        gaps = [gap for seed in range(arguments.feeders) for gap in gaps_percent(seed, Path(folder, "Master.dss"))]
    print({divmod(case, 2): round(gap, 2) for case, gap in enumerate(gaps) if gap > 0.01})
    row = [len(gaps), gaps.count(float("inf")), sum(gap > 0.5 for gap in gaps), f"{max(gaps):.2f}"]
    heading = ["cases", "infeasible", "over 0.5% above enumeration", "largest gap (%)"]
    publish(arguments.out / "opendss_rounds.md", markdown(heading, [row]))


if __name__ == "__main__":
    main()

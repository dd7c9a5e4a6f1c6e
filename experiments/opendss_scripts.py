"""Generated OpenDSS scripts: the loss, live loads and open lines before and after, against plain dss-python."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from joblib import Parallel, delayed

from dnr_pymoo import read_network, solve
from experiments.measuring import OUTPUT, markdown, publish
from tests.scripts import check_script


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scripts", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    outcomes = Counter(Parallel(arguments.jobs)(delayed(_outcome)(seed) for seed in range(arguments.scripts)))
    publish(arguments.out / "opendss_scripts.md", markdown(["outcome", "scripts"], sorted(outcomes.items())))
    sys.exit(1 if outcomes["differs"] else 0)


def _outcome(seed: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        try:
            check_script(seed, Path(folder), solve, read_network)
        except Exception as error:
            print(f"seed {seed}: {error!r}", flush=True)
            return "differs"
    return "equal"


if __name__ == "__main__":
    main()

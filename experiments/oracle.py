"""Thousands of small grids with all settings drawn together, each held against brute force."""

import argparse
import logging
import sys
import traceback
from collections import Counter
from pathlib import Path

from joblib import Parallel, delayed

from dnr_pymoo import solve
from experiments.measuring import OUTPUT, markdown, publish
from tests.oracle.check import check_draw
from tests.oracle.draws import KINDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=3000)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first draw")
    parser.add_argument("--kind", choices=KINDS, help="that every draw must be of")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.draws)
    outcomes = Counter(Parallel(arguments.jobs)(delayed(_outcome)(seed, arguments.kind) for seed in seeds))
    publish(arguments.out / "oracle.md", markdown(["outcome", "draws"], sorted(outcomes.items())))
    sys.exit(1 if outcomes["differs"] else 0)


def _outcome(seed: int, kind: str | None) -> str:
    logging.disable(logging.WARNING)
    try:
        result = check_draw(seed, solve, kind)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        print(f"seed {seed}: {error!r} at {Path(place.filename).name}:{place.lineno}", flush=True)
        return "differs"
    return f"equal: {result.status}{', proven' if result.proven else ''}"


if __name__ == "__main__":
    main()

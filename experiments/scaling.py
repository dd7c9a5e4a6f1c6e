"""How a large network's run scales with cores and with size."""

import argparse
import multiprocessing
import resource
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from dnr_pymoo import load_case, read_network, solve
from experiments.measuring import OUTPUT, markdown, publish, seconds
from experiments.networks import copies


def whole_run(path: Path, count: int, generations: int) -> tuple[float, float]:
    """The seconds of `solve` with its set-up and plan, and the peak gigabytes of the process."""
    solve(load_case("ieee33"))
    net = copies(read_network(path), count)
    taken = seconds(partial(solve, net, stop={"generations": generations, "stall": None}))
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path, help="a folder in the table format")
    parser.add_argument("--generations", type=int, default=5)
    parser.add_argument("--out", type=Path, default=OUTPUT)
    arguments = parser.parse_args()
    path = arguments.network
    generations = arguments.generations
    sizes = []
    for count in (1, 10):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            sizes.append(fresh.submit(whole_run, path, count, generations).result())
    (one, small), (ten, large) = sizes

    run = partial(solve, read_network(path), islands=4, plan=False, stop={"generations": generations, "stall": None})
    times = [[run(n_jobs=n_jobs).search.seconds for n_jobs in (1, 2)] for _ in range(5)]
    serial, parallel = (statistics.median(column) for column in zip(*times))
    rows = [
        [
            "Search of four islands: one core, two cores",
            f"{serial:.1f} s",
            f"{parallel:.1f} s",
            f"{serial / parallel:.2f}",
        ],
        ["Whole `solve`: ten copies, one", f"{ten:.1f} s", f"{one:.1f} s", f"{ten / one:.1f}"],
        ["Peak memory: ten copies, one", f"{large:.2f} GB", f"{small:.2f} GB", f"{large / small:.1f}"],
    ]
    heading = [f"{path.name}, {generations} generations", "first", "second", "ratio"]
    publish(arguments.out / "scaling.md", markdown(heading, rows))


if __name__ == "__main__":
    main()

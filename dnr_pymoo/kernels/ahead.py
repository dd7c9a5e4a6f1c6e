"""Compiling the local search before there is a network. `kernel_cache` runs this in a process of its own."""

import os

import numpy as np

from dnr_pymoo.common.arrays import INDEX
from dnr_pymoo.kernels.local_search.fewer_operations import tidy
from dnr_pymoo.kernels.local_search.improve import search
from dnr_pymoo.kernels.local_search.jobs import new_jobs
from dnr_pymoo.kernels.local_search.tree import new_tree
from dnr_pymoo.kernels.local_search.trial import new_judge
from dnr_pymoo.kernels.sweep.arrays import empty_grid
from dnr_pymoo.kernels.sweep.feeder import unbound_workspace


def main() -> None:
    grid, nothing = empty_grid(), np.empty((0, 0), INDEX)
    tree, judge = new_tree(grid, np.empty(0, np.int64), 0, 1), new_judge(grid, unbound_workspace(grid), np.ones((1, 1)))
    for work in (search, tidy):
        work(grid, tree, judge, np.zeros((1, 1), complex), new_jobs(0, np.random.default_rng(0)), nothing)


if __name__ == "__main__":
    main()
    os._exit(0)  # tidying up after the compiler would take the core for another second

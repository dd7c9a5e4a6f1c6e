"""Compiling the local search before there is a network. `cache` runs this in a process of its own."""

import os

import numpy as np

from dnr_pymoo.common.arrays import INDEX
from dnr_pymoo.kernels.local_search.improve import search
from dnr_pymoo.kernels.local_search.jobs import new_jobs
from dnr_pymoo.kernels.local_search.tree import new_tree
from dnr_pymoo.kernels.local_search.trial import new_trials
from dnr_pymoo.kernels.sweep.arrays import empty_grid


def main() -> None:
    grid = empty_grid()
    tree = new_tree(grid, np.empty(0, np.int64), 0, 1)
    trials = new_trials(grid, np.ones((1, 1)))
    no_jobs = new_jobs(0, np.random.default_rng(0))
    search(grid, tree, trials, np.zeros((1, 1), complex), no_jobs, np.empty((0, 0), INDEX))


if __name__ == "__main__":
    main()
    os._exit(0)  # tidying up after the compiler would take the core for another second

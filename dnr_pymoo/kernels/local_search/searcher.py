"""The compiled search, set up for one network."""

from collections.abc import Callable

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.graphs import core_edges
from dnr_pymoo.kernels.local_search.improve import search
from dnr_pymoo.kernels.local_search.risk import Feeders
from dnr_pymoo.kernels.local_search.tree import new_tree
from dnr_pymoo.kernels.local_search.trial import new_trials
from dnr_pymoo.kernels.sweep.arrays import Grid

_MOST_PATTERNS = 4


class Searcher:
    def __init__(self, grid: Grid, toll: Array, feeders: Feeders | None = None) -> None:
        """Only with `feeders` can a job aim at the risk."""
        self._feeders = feeders
        self.grid = grid
        self.toll = toll
        power = grid.power[0] - 1j * grid.power[1] + grid.nodes["shunt"][:, None]
        self._patterns = _patterns(power, grid.weights / grid.weights.sum())
        self._drawn = np.ascontiguousarray(_lumped(grid, power @ self._patterns.T).T)

    def run(self, jobs: Array, opened: Array, work: Callable[..., None] = search, aside: Array | None = None) -> Array:
        """The configurations that the jobs lead to. Memory is taken per call, so threads can share a searcher.

        The edges `aside` stay open as well, and leave what lies behind them dead.
        """
        opened = np.array(opened, dtype=INDEX, order="C")
        tree = new_tree(self.grid, self.toll, opened.shape[1], len(self._patterns))
        if aside is not None:
            tree.closed[self.grid.branch_of_edge[aside]] = False
        trials = new_trials(self.grid, self._patterns, self._feeders, opened.shape[1])
        work(self.grid, tree, trials, self._drawn, jobs, opened)
        opened.sort(axis=1)
        return opened


def _patterns(current: Array, shares: Array) -> Array:
    """The principal combinations of load cases. Their losses add up to the mean loss of all cases.

    A table with one factor on loads and one on generation has exactly two, however long it is.
    """
    root = np.sqrt(shares)
    _, strength, directions = np.linalg.svd(np.vstack([current.real, current.imag]) * root, full_matrices=False)
    count = int(np.clip((strength > 1e-3 * strength[0]).sum(), 1, _MOST_PATTERNS))
    return np.ascontiguousarray(directions[:count] * root)


def _lumped(grid: Grid, drawn: Array) -> Array:
    """Add the current of every dead end to the node that it hangs on. Depth-first numbers put parents first."""
    branches = grid.branches[: grid.taps["first"].min(initial=len(grid.branches))]
    ends = np.sort(np.column_stack([branches["start"], branches["end"]]), axis=1).astype(np.int64)
    dead = ends[~core_edges(len(grid.nodes), ends)]
    anchor = list(range(len(grid.nodes)))
    for parent, child in dead[np.argsort(dead[:, 1])].tolist():
        anchor[child] = anchor[parent]
    lumped = np.zeros_like(drawn)
    np.add.at(lumped, anchor, drawn)
    return lumped

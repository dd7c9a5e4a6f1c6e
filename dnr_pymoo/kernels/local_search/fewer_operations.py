"""Undoing operations that do not earn their fee."""

from typing import Any

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, inlined, kernel
from dnr_pymoo.kernels.local_search.descent import further_operations
from dnr_pymoo.kernels.local_search.jobs import UNDO_OR_GAIN
from dnr_pymoo.kernels.local_search.risk import start_afresh
from dnr_pymoo.kernels.local_search.tree import Tree, exchange, harvest, may_open, plant, trace
from dnr_pymoo.kernels.local_search.trial import (
    Score,
    Trials,
    adopt,
    as_kept,
    as_tried,
    overall,
    solve_all,
    solve_touched,
)
from dnr_pymoo.kernels.local_search.undo import take_back
from dnr_pymoo.kernels.sweep.arrays import Grid

_ROUNDING = 1 + 1e-9


@inlined
def _is_needless(now: Score, undone: Score, peak: float, fee_kw: float, may_gain: bool) -> bool:
    """`peak` is that of the whole network, which the feeders concerned may rise to."""
    is_no_worse = undone[0] <= now[0] * _ROUNDING and undone[1] <= peak * _ROUNDING and undone[2] <= now[2] + fee_kw
    is_no_better = undone[0] * _ROUNDING >= now[0] and undone[2] >= now[2] - fee_kw
    return is_no_worse and (may_gain or is_no_better)


@kernel
def _undo_on_loop(grid: Grid, tree: Tree, trials: Trials, tie: int, job: Any) -> bool:
    trace(tree, tie)
    for position in range(tree.state[0].length):
        saved = -further_operations(tree, tie, position)
        if saved > 0 and may_open(tree, tie, position):
            exchange(tree, tie, position)
            filled = solve_touched(grid, tree, trials)
            now, undone = as_kept(tree, trials, job.goal), as_tried(tree, trials, job.goal)
            if _is_needless(now, undone, job.peak, saved * job.fee, job.kind == UNDO_OR_GAIN):
                adopt(tree, trials, filled)
                return True
            take_back(tree)
            trace(tree, tie)
    return False


@kernel
def undo_all(grid: Grid, tree: Tree, trials: Trials, job: Any) -> None:
    """On a solved tree. A job of the kind `UNDO` leaves the figures as they are."""
    job.peak = overall(tree, trials, job.goal)[1]
    has_changed = True
    while has_changed:
        has_changed = False
        for tie in range(len(tree.ties)):
            has_changed |= _undo_on_loop(grid, tree, trials, tie, job)


@entry
def undo_only(grid: Grid, tree: Tree, trials: Trials, drawn: Array, jobs: Array, opened: Array) -> None:
    """For a run without the local search, which need not wait until all of that is compiled."""
    for row in range(len(jobs)):
        plant(grid, tree, opened[row], drawn)
        start_afresh(trials.risk, jobs[row].mix)
        solve_all(grid, tree, trials)
        undo_all(grid, tree, trials, jobs[row])
        harvest(grid, tree, opened[row])

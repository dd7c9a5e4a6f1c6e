"""Saving operations that change no figure. It is an entry point of its own, since every run needs it."""

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, kernel
from dnr_pymoo.kernels.local_search.descent import further_operations
from dnr_pymoo.kernels.local_search.tree import Tree, exchange, harvest, may_open, plant, trace
from dnr_pymoo.kernels.local_search.trial import Judge, adopt, compare, solve_all, solve_touched, touched
from dnr_pymoo.kernels.local_search.undo import take_back
from dnr_pymoo.kernels.sweep.arrays import Grid


@kernel
def _tidy(grid: Grid, tree: Tree, judge: Judge, goal: int) -> None:
    for tie in range(len(tree.ties)):
        trace(tree, tie)
        for position in range(tree.state[0].length):
            if may_open(tree, tie, position) and further_operations(tree, tie, position) < 0:
                exchange(tree, tie, position)
                filled = solve_touched(grid, tree, judge)
                if compare(touched(tree, judge.trial, goal), touched(tree, judge.kept, goal)) == 0:
                    adopt(tree, judge, filled)
                    break
                take_back(tree)
                trace(tree, tie)


@entry
def tidy(grid: Grid, tree: Tree, judge: Judge, drawn: Array, jobs: Array, opened: Array) -> None:
    for row in range(len(jobs)):
        plant(grid, tree, opened[row], drawn)
        solve_all(grid, tree, judge)
        _tidy(grid, tree, judge, jobs[row].goal)
        harvest(grid, tree, opened[row])

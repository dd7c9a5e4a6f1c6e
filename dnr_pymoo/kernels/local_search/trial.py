"""The power flow that decides whether a move stays. Only the feeders that it touched are solved again."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import (
    LOADING_PERCENT,
    LOSS_KW,
    N_FIGURES,
    OVERLOAD,
    OVERVOLTAGE,
    UNDERVOLTAGE,
    VM_MAX_PU,
    VM_MIN_PU,
)
from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.local_search.tree import Tree, keep, touch
from dnr_pymoo.kernels.local_search.undo import take_back
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.feeder import Workspace, solve_feeder

LOSS, VOLTAGE, BALANCE = range(3)

# Violation, then the goal's worst value, then loss: the first that differs by more than this share decides.
Score = tuple[float, float, float]
_EQUAL = 1e-9


class Judge(NamedTuple):
    space: Workspace
    kept: Array  # figures by feeder
    trial: Array
    patterns: Array  # by pattern and load case: the cases' currents in the few combinations that carry the loss
    solved_nodes: Array
    solved_current: Array
    kw_per_unit: float


def new_judge(grid: Grid, space: Workspace, patterns: Array) -> Judge:
    kept, trial = np.zeros((2, len(grid.first_head) - 1, N_FIGURES))
    size = len(grid.nodes)
    solved = np.empty(size, INDEX), np.empty((len(patterns), size), complex)
    return Judge(space, kept, trial, patterns, *solved, float(grid.weights.sum()))


@inlined
def violation(figures: Array) -> float:
    return figures[UNDERVOLTAGE] + figures[OVERVOLTAGE] + figures[OVERLOAD]


@inlined
def deviation(figures: Array) -> float:
    return max(1.0 - figures[VM_MIN_PU], figures[VM_MAX_PU] - 1.0, 0.0)


@inlined
def including(score: Score, figures: Array, goal: int) -> Score:
    peak = deviation(figures) if goal == VOLTAGE else figures[LOADING_PERCENT] if goal == BALANCE else 0.0
    return score[0] + violation(figures), max(score[1], peak), score[2] + figures[LOSS_KW]


@inlined
def compare(new: Score, old: Score) -> int:
    """-1 if `new` is better, 1 if it is worse, 0 if they are equal."""
    for part in range(3):
        if abs(new[part] - old[part]) > _EQUAL * abs(old[part]):
            return -1 if new[part] < old[part] else 1
    return 0


@kernel
def overall(tree: Tree, judge: Judge, goal: int) -> Score:
    score = (0.0, 0.0, tree.state[0].fee * judge.kw_per_unit * tree.state[0].operations)
    for feeder in range(len(judge.kept)):
        score = including(score, judge.kept[feeder], goal)
    return score


@inlined
def touched(tree: Tree, figures: Array, goal: int) -> Score:
    score = (0.0, 0.0, 0.0)
    for at in range(tree.state[0].n_touched):
        score = including(score, figures[tree.feeders[at].touches], goal)
    return score


@inlined
def on_trial(tree: Tree, judge: Judge, goal: int) -> Score:
    """Of the touched feeders, with the fee for the operations since the kept state."""
    state, score = tree.state[0], touched(tree, judge.trial, goal)
    return score[0], score[1], score[2] + state.fee * judge.kw_per_unit * (state.operations - state.kept_operations)


@kernel
def solve_touched(grid: Grid, tree: Tree, judge: Judge) -> int:
    """Fill `judge.trial` for the touched feeders, and return how many nodes got new currents."""
    slots, cases, filled = judge.space.slots, len(grid.weights), 0
    for at in range(tree.state[0].n_touched):
        feeder = signed(tree.feeders[at].touches)
        count = solve_feeder(grid, tree.closed, feeder, judge.space, judge.trial[feeder])
        tree.state[0].work += 6 * cases * (count if count else len(grid.nodes) // len(tree.feeders))
        for slot in range(1, count):
            judge.solved_nodes[filled] = slots.tree[slot].node
            for pattern in range(len(judge.patterns)):
                real = imag = 0.0
                for case in range(cases):
                    real += judge.patterns[pattern, case] * slots.a[slot * cases + case]
                    imag += judge.patterns[pattern, case] * slots.b[slot * cases + case]
                judge.solved_current[pattern, filled] = complex(real, imag)
            filled += 1
    return filled


@kernel
def adopt(tree: Tree, judge: Judge, filled: int) -> None:
    """Keep the trial, and let the estimate go on from its true currents."""
    for at in range(tree.state[0].n_touched):
        feeder = tree.feeders[at].touches
        for figure in range(N_FIGURES):
            judge.kept[feeder, figure] = judge.trial[feeder, figure]
    for pattern in range(len(judge.patterns)):
        for at in range(filled):
            tree.current[pattern, judge.solved_nodes[at]] = judge.solved_current[pattern, at]
    keep(tree)


@kernel
def solve_all(grid: Grid, tree: Tree, judge: Judge) -> None:
    for feeder in range(len(tree.feeders)):
        touch(tree, feeder)
    adopt(tree, judge, solve_touched(grid, tree, judge))


@kernel
def settle(grid: Grid, tree: Tree, judge: Judge, goal: int, saves_operations: bool) -> bool:
    """Keep the moves made if they are better, or equal with fewer operations. Otherwise take them back."""
    filled = solve_touched(grid, tree, judge)
    verdict = compare(on_trial(tree, judge, goal), touched(tree, judge.kept, goal))
    if verdict < 0 or verdict == 0 and saves_operations:
        adopt(tree, judge, filled)
        return True
    take_back(tree)
    return False

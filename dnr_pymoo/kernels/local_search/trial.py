"""The power flow that decides whether a move stays. Only the feeders that it touched are solved again."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import (
    LOADING_PEAK,
    LOADING_PERCENT,
    LOSS_KW,
    N_FIGURES,
    OVERLOAD,
    OVERVOLTAGE,
    RISK_AND_LOSS,
    RISK_FIRST,
    UNDERVOLTAGE,
    VM_MAX_PU,
    VM_MIN_PU,
    VOLTAGE_PEAK,
)
from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.local_search.risk import Feeders, Risk, keep_risk, kept_risk, new_risk, tried_risk, try_risk
from dnr_pymoo.kernels.local_search.tree import Tree, keep, touch
from dnr_pymoo.kernels.local_search.undo import take_back
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.feeder import Workspace, new_workspace, solve_feeder

# Violation, then the goal's worst value, then loss: the first that differs by more than this share decides.
Score = tuple[float, float, float]
_EQUAL = 1e-9


class Trials(NamedTuple):
    space: Workspace
    kept: Array  # figures by feeder
    trial: Array
    patterns: Array  # by pattern and load case: the cases' currents in the few combinations that carry the loss
    solved_nodes: Array
    solved_current: Array
    kw_per_unit: float
    risk: Risk | None


def new_trials(grid: Grid, patterns: Array, feeders: Feeders | None = None, n_ties: int = 0) -> Trials:
    kept, trial = np.zeros((2, len(grid.first_head) - 1, N_FIGURES))
    size = len(grid.nodes)
    solved = np.empty(size, INDEX), np.empty((len(patterns), size), complex)
    return Trials(
        new_workspace(grid),
        kept,
        trial,
        patterns,
        *solved,
        float(grid.weights.sum()),
        None if feeders is None else new_risk(feeders, n_ties),
    )


@inlined
def violation(figures: Array) -> float:
    return figures[UNDERVOLTAGE] + figures[OVERVOLTAGE] + figures[OVERLOAD]


@inlined
def deviation(figures: Array) -> float:
    return max(1.0 - figures[VM_MIN_PU], figures[VM_MAX_PU] - 1.0, 0.0)


@inlined
def including(score: Score, figures: Array, goal: int) -> Score:
    peak = 0.0
    if goal == VOLTAGE_PEAK:
        peak = deviation(figures)
    elif goal == LOADING_PEAK:
        peak = figures[LOADING_PERCENT]
    return score[0] + violation(figures), max(score[1], peak), score[2] + figures[LOSS_KW]


@inlined
def _with_risk(score: Score, risk: float, goal: int) -> Score:
    if goal == RISK_FIRST:
        return score[0], risk, score[2]
    return score[0], score[1], score[2] + (risk if goal == RISK_AND_LOSS else 0.0)


@inlined
def compare(new: Score, old: Score) -> int:
    """-1 if `new` is better, 1 if it is worse, 0 if they are equal."""
    for part in range(3):
        if abs(new[part] - old[part]) > _EQUAL * abs(old[part]):
            return -1 if new[part] < old[part] else 1
    return 0


@kernel
def overall(tree: Tree, trials: Trials, goal: int) -> Score:
    score = (0.0, 0.0, tree.state[0].fee * trials.kw_per_unit * tree.state[0].operations)
    for feeder in range(len(trials.kept)):
        score = including(score, trials.kept[feeder], goal)
    return _with_risk(score, kept_risk(trials.risk), goal)


@inlined
def _touched(tree: Tree, figures: Array, goal: int) -> Score:
    score = (0.0, 0.0, 0.0)
    for at in range(tree.state[0].n_touched):
        score = including(score, figures[tree.feeders[at].touches], goal)
    return score


@inlined
def as_kept(tree: Tree, trials: Trials, goal: int) -> Score:
    """Of the touched feeders, before the moves."""
    return _with_risk(_touched(tree, trials.kept, goal), kept_risk(trials.risk), goal)


@inlined
def as_tried(tree: Tree, trials: Trials, goal: int) -> Score:
    return _with_risk(_touched(tree, trials.trial, goal), tried_risk(trials.risk), goal)


@inlined
def on_trial(tree: Tree, trials: Trials, goal: int) -> Score:
    """Of the touched feeders, with the fee for the operations since the kept state."""
    state = tree.state[0]
    score = as_tried(tree, trials, goal)
    return score[0], score[1], score[2] + state.fee * trials.kw_per_unit * (state.operations - state.kept_operations)


@kernel
def solve_touched(grid: Grid, tree: Tree, trials: Trials) -> int:
    """Fill `trials.trial` for the touched feeders, and return how many nodes got new currents."""
    slots = trials.space.slots
    cases = len(grid.weights)
    filled = 0
    for at in range(tree.state[0].n_touched):
        feeder = signed(tree.feeders[at].touches)
        count = solve_feeder(grid, tree.closed, feeder, trials.space, trials.trial[feeder])
        tree.state[0].work += 6 * cases * (count if count else len(grid.nodes) // len(tree.feeders))
        for slot in range(1, count):
            trials.solved_nodes[filled] = slots.tree[slot].node
            for pattern in range(len(trials.patterns)):
                real = imag = 0.0
                for case in range(cases):
                    real += trials.patterns[pattern, case] * slots.a[slot * cases + case]
                    imag += trials.patterns[pattern, case] * slots.b[slot * cases + case]
                trials.solved_current[pattern, filled] = complex(real, imag)
            filled += 1
    try_risk(tree, trials.risk)
    return filled


@kernel
def adopt(tree: Tree, trials: Trials, filled: int) -> None:
    """Keep the trial, and let the estimate go on from its true currents."""
    for at in range(tree.state[0].n_touched):
        feeder = tree.feeders[at].touches
        for figure in range(N_FIGURES):
            trials.kept[feeder, figure] = trials.trial[feeder, figure]
    for pattern in range(len(trials.patterns)):
        for at in range(filled):
            tree.current[pattern, trials.solved_nodes[at]] = trials.solved_current[pattern, at]
    keep_risk(trials.risk)
    keep(tree)


@kernel
def solve_all(grid: Grid, tree: Tree, trials: Trials) -> None:
    for feeder in range(len(tree.feeders)):
        touch(tree, feeder)
    adopt(tree, trials, solve_touched(grid, tree, trials))


@kernel
def settle(grid: Grid, tree: Tree, trials: Trials, goal: int, saves_operations: bool) -> bool:
    """Keep the moves made if they are better, or equal with fewer operations. Otherwise take them back."""
    filled = solve_touched(grid, tree, trials)
    verdict = compare(on_trial(tree, trials, goal), as_kept(tree, trials, goal))
    if verdict < 0 or verdict == 0 and saves_operations:
        adopt(tree, trials, filled)
        return True
    take_back(tree)
    return False

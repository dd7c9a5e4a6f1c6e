"""What is done to one individual: a descent, checked moves where limits bind, and for some an iterated search."""

import math

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOADING_PEAK, LOSS_ALONE, RISK_AND_LOSS, UNSOLVED_VIOLATION, VOLTAGE_PEAK
from dnr_pymoo.kernels.compiling import entry, inlined, kernel, signed
from dnr_pymoo.kernels.local_search.descent import descend, further_operations, kick, shed, shed_blindly
from dnr_pymoo.kernels.local_search.fewer_operations import undo_all
from dnr_pymoo.kernels.local_search.jobs import DESCEND, ITERATE
from dnr_pymoo.kernels.local_search.queue import dequeue, enqueue, enqueue_all, wake
from dnr_pymoo.kernels.local_search.risk import counts, kept_risk, measure, start_afresh
from dnr_pymoo.kernels.local_search.risk_descent import ROUNDING, descend_on_risk, is_worth_trying
from dnr_pymoo.kernels.local_search.tree import (
    Tree,
    exchange,
    feeder_of,
    harvest,
    may_open,
    plant,
    price,
    random_below,
)
from dnr_pymoo.kernels.local_search.trial import (
    Trials,
    adopt,
    as_kept,
    compare,
    deviation,
    on_trial,
    overall,
    settle,
    solve_all,
    solve_touched,
    violation,
)
from dnr_pymoo.kernels.local_search.undo import has_moved, restore, save, take_back
from dnr_pymoo.kernels.sweep.arrays import Grid

# A kick is solved if its estimate is worse by less than this share of the loss in the feeders that it touched.
_WORTH_SOLVING = 0.002

# Where a limit is violated the estimate is no guide, so this many neighbours on each side of a tie are tried.
_NEIGHBOURS = 2
# So many descents on the risk start with one on the loss, which balances a large network far sooner.
_ONE_START_IN = 3


@inlined
def _condition(tree: Tree, trials: Trials) -> tuple[float, float]:
    """The violation and the largest voltage deviation in the feeders of the loop that was traced last."""
    violated = deviates = 0.0
    for top in (tree.state[0].top_a, tree.state[0].top_b):
        if top:
            figures = trials.kept[feeder_of(tree, top)]
            violated, deviates = violated + violation(figures), max(deviates, deviation(figures))
    return violated, deviates


@kernel
def _may_lower_risk(tree: Tree, trials: Trials, goal: int, least_change: float) -> bool:
    """Of a move that has been made. A walk of its feeders costs far less than their power flow."""
    others_kw = least_change * trials.kw_per_unit if goal == RISK_AND_LOSS else 0.0
    return measure(tree, trials.risk) + others_kw <= kept_risk(trials.risk) * (1 + ROUNDING)


@kernel
def _try_loop(grid: Grid, tree: Tree, trials: Trials, tie: int, cap: int, goal: int) -> bool:
    """Solve the moves on a tie's loop that might gain, nearest first, and keep the first that does."""
    state = tree.state[0]
    price(tree, tie)
    violated, deviates = _condition(tree, trials)
    blind = violated > 0.0 or goal != LOSS_ALONE
    sees_risk = counts(trials.risk)
    # The estimate's relative error follows the voltage drop, by which the currents of the moved loads change, and
    # those of the loads that stay on either side.
    error = 0.02 + 3 * min(deviates, 0.3)
    for side in range(2):
        begin, end = (state.first_side, state.length) if side else (0, state.first_side)
        tried = passed = 0
        previous = 0.0
        for position in range(begin, end):
            change, doubt = tree.loop[position].change, math.sqrt(tree.loop[position].doubt)
            further = further_operations(tree, tie, position)
            if not may_open(tree, tie, position) or state.operations + further > cap:
                continue
            # Branches with no load between them are one and the same move, except in operations.
            is_new = change != previous
            previous = change
            promising = change + state.fee * further <= error * doubt and (is_new or further < 0)
            is_free = further < 0 or further == 0 and tree.branches[tree.ties[tie].branch].toll < 0
            is_near = is_new and tried < _NEIGHBOURS
            if sees_risk and violated == 0.0:
                is_near = is_worth_trying(tree, trials.risk, position, passed)
                promising &= goal == RISK_AND_LOSS
            passed += 1
            if not (promising or blind and (is_near or is_free)):
                continue
            tried += 1
            exchange(tree, tie, position)
            least_change = change + state.fee * further - error * doubt
            if sees_risk and violated == 0.0 and not _may_lower_risk(tree, trials, goal, least_change):
                take_back(tree)
            elif settle(grid, tree, trials, goal, further < 0):
                return True
            price(tree, tie)
    return False


@kernel
def _polish(grid: Grid, tree: Tree, trials: Trials, cap: int, goal: int, work: int) -> None:
    """Descend from the queued ties by moves that a power flow confirms, until none gains or the work is done."""
    while tree.state[0].waiting:
        tie = dequeue(tree)
        if tree.state[0].work < work and _try_loop(grid, tree, trials, tie, cap, goal):
            price(tree, tie)
            enqueue(tree, tie)
            wake(grid, tree, tie)


@kernel
def _wake_moved(grid: Grid, tree: Tree) -> None:
    for at in range(tree.state[0].n_moved):
        tie = signed(tree.ties[at].moves)
        if tree.ties[tie].branch != tree.ties[tie].kept:
            price(tree, tie)
            wake(grid, tree, tie)
            enqueue(tree, tie)


@kernel
def _descend(grid: Grid, tree: Tree, trials: Trials, cap: int, spared: int, goal: int, work: int) -> None:
    """From the queued ties, without any power flow."""
    if counts(trials.risk):
        shed(grid, tree, cap, spared)
        descend_on_risk(grid, tree, trials.risk, cap, trials.kw_per_unit if goal == RISK_AND_LOSS else 0.0, work)
    else:
        descend(grid, tree, cap, spared)


@inlined
def _is_estimated(goal: int) -> bool:
    """Whether `_descend` sees it."""
    return goal not in (VOLTAGE_PEAK, LOADING_PEAK)


@inlined
def _is_worth_solving(tree: Tree, trials: Trials, goal: int) -> bool:
    loss_kw = as_kept(tree, trials, LOSS_ALONE)[2]
    least_change = tree.state[0].change - _WORTH_SOLVING * loss_kw / trials.kw_per_unit
    return _may_lower_risk(tree, trials, goal, least_change) if counts(trials.risk) else least_change <= 0.0


@kernel
def _kick_and_settle(grid: Grid, tree: Tree, trials: Trials, cap: int, goal: int, work: int) -> None:
    """One step of an iterated local search. It never leaves the tree worse than it was."""
    state = tree.state[0]
    operations = state.operations
    spared = kick(grid, tree, 1 + random_below(tree, 3))
    before = as_kept(tree, trials, goal)
    blind = before[0] > 0.0 or not _is_estimated(goal)
    if (blind or state.limits_bind) and random_below(tree, 2):
        if state.operations > cap and random_below(tree, 2):
            shed_blindly(grid, tree, cap)
        shed(grid, tree, cap, spared)
    else:
        _descend(grid, tree, trials, cap, spared, goal, work)
        if not has_moved(tree) or not (blind or _is_worth_solving(tree, trials, goal)):
            take_back(tree)
            return
    filled = solve_touched(grid, tree, trials)
    after, before = on_trial(tree, trials, goal), as_kept(tree, trials, goal)
    verdict = compare(after, before)
    if verdict < 0 or verdict == 0 and state.operations <= operations:
        _wake_moved(grid, tree)
        adopt(tree, trials, filled)
        _polish(grid, tree, trials, cap, goal, work if verdict else 0)
        save(tree)
    elif after[0] < UNSOLVED_VIOLATION and (state.waiting or after[0] > before[0]):
        # The kick broke a limit, or was not descended from. Checked moves may still lead to something better.
        state.limits_bind |= after[0] > before[0]
        best = overall(tree, trials, goal)
        _wake_moved(grid, tree)
        adopt(tree, trials, filled)
        _polish(grid, tree, trials, cap, goal, work)
        if compare(overall(tree, trials, goal), best) > 0:
            restore(tree)
            adopt(tree, trials, solve_touched(grid, tree, trials))
        save(tree)
    else:
        _polish(grid, tree, trials, cap, goal, 0)
        take_back(tree)


@kernel
def _improve(grid: Grid, tree: Tree, trials: Trials, cap: int, goal: int, work: int) -> None:
    """Descend on the estimate. If that ends beyond a limit, or loss is not the goal, go on by checked moves."""
    if tree.state[0].operations > cap and random_below(tree, 3) == 0:
        shed_blindly(grid, tree, cap)
    shed(grid, tree, cap, -1)
    save(tree)
    enqueue_all(tree)
    if counts(trials.risk) and random_below(tree, _ONE_START_IN) == 0:
        descend(grid, tree, cap, -1)
        enqueue_all(tree)
    _descend(grid, tree, trials, cap, -1, goal, work)
    solve_all(grid, tree, trials)
    descended = overall(tree, trials, goal)
    if descended[0] == 0.0 and _is_estimated(goal):
        return
    restore(tree)
    filled = solve_touched(grid, tree, trials)
    start, end = on_trial(tree, trials, goal), as_kept(tree, trials, goal)
    # The descent funnels most starts into a few ends, so half of the others go on from where they began.
    if compare(start, end) < 0 or start[0] < UNSOLVED_VIOLATION and random_below(tree, 2):
        adopt(tree, trials, filled)
    else:
        take_back(tree)
    enqueue_all(tree)
    _polish(grid, tree, trials, cap, goal, work)


@kernel
def _iterate(grid: Grid, tree: Tree, trials: Trials, cap: int, goal: int, work: int, kicks: int) -> None:
    enqueue_all(tree)
    _polish(grid, tree, trials, cap, goal, work)
    save(tree)
    for _ in range(kicks):
        if tree.state[0].work < work:
            _kick_and_settle(grid, tree, trials, cap, goal, work)


@entry
def search(grid: Grid, tree: Tree, trials: Trials, drawn: Array, jobs: Array, opened: Array) -> None:
    """Carry out each job on its row of `opened`, and write the outcome's score into the job."""
    state = tree.state[0]
    for row in range(len(jobs)):
        job = jobs[row]
        state.random = job.seed
        state.work = 0
        state.limits_bind = False
        state.fee = job.fee / trials.kw_per_unit
        plant(grid, tree, opened[row], drawn)
        start_afresh(trials.risk, jobs[row].mix)
        if job.kind == DESCEND:
            _improve(grid, tree, trials, job.cap, job.goal, job.work)
        else:
            solve_all(grid, tree, trials)
            if job.kind == ITERATE:
                _iterate(grid, tree, trials, job.cap, job.goal, job.work, job.kicks)
            else:
                undo_all(grid, tree, trials, job)
        job.violation, job.peak, job.loss = overall(tree, trials, job.goal)
        job.work = state.work
        harvest(grid, tree, opened[row])

"""Moves that the estimate alone decides: descending, keeping to a cap on operations, and kicking."""

import numpy as np

from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.local_search.queue import dequeue, enqueue, enqueue_all, wake
from dnr_pymoo.kernels.local_search.tree import Tree, branch_at, exchange, may_open, price, random_below
from dnr_pymoo.kernels.sweep.arrays import Grid

# A cap is compared with `state.operations`: the sum, over the open branches, of the operations that opening each one
# adds (its `toll`).
NO_CAP = 2**40

# A gain counts if it exceeds this share of the terms that it is the difference of. Rounding cannot cycle then.
_SQUARED_NOISE = 1e-20

# The cheapest way back under a cap is searched for once the excess is at most this.
_FEW_OPERATIONS = 8


@inlined
def further_operations(tree: Tree, tie: int, position: int) -> int:
    return tree.branches[branch_at(tree, position)].toll - tree.branches[tree.ties[tie].branch].toll


@inlined
def _best_position(tree: Tree, tie: int, least: int, most: int, fee: float, bar: float) -> tuple[int, float]:
    """The move on the tie's loop that costs least, below `bar`, among those that add `least` to `most` operations."""
    price(tree, tie)
    best = -1
    fee = fee + tree.state[0].fee
    for position in range(tree.state[0].length):
        cost = tree.loop[position].change
        if cost < bar or fee > 0.0:
            further = further_operations(tree, tie, position)
            cost += fee * further
            if cost < bar and least <= further <= most and may_open(tree, tie, position):
                best, bar = position, cost
    return best, bar


@inlined
def _gains(tree: Tree, position: int, cost: float) -> bool:
    return position >= 0 and cost * cost > _SQUARED_NOISE * tree.loop[position].doubt + 1e-50


@kernel
def _drain(grid: Grid, tree: Tree, most: int, fee: float) -> None:
    """Make the best move on each queued tie's loop, until none gains. `fee` is a price per operation."""
    while tree.state[0].waiting:
        tie = dequeue(tree)
        position, cost = _best_position(tree, tie, -NO_CAP, most, fee, 0.0)
        if _gains(tree, position, cost):
            wake(grid, tree, tie)
            exchange(tree, tie, position)


@kernel
def _make_best_move(grid: Grid, tree: Tree, least: int, most: int, bar: float, spared: int) -> bool:
    """Of all ties but `spared`, move the one whose move costs least. Return whether there was any below `bar`."""
    best_tie = best_position = -1
    for tie in range(len(tree.ties)):
        if tie != spared:
            position, cost = _best_position(tree, tie, least, most, 0.0, bar)
            if position >= 0 and (most < 0 or _gains(tree, position, cost)):
                best_tie, best_position, bar = tie, position, cost
    if best_tie >= 0:
        price(tree, best_tie)
        wake(grid, tree, best_tie)
        exchange(tree, best_tie, best_position)
    return best_tie >= 0


@kernel
def shed(grid: Grid, tree: Tree, cap: int, spared: int) -> None:
    """Undo the least valuable operations until the cap holds: many by a rising fee, the last few one by one."""
    state = tree.state[0]
    fee = 0.0
    if state.operations > cap + _FEW_OPERATIONS:
        for tie in range(len(tree.ties)):
            price(tree, tie)
            for position in range(state.length):
                fee = max(fee, 1e-6 * abs(tree.loop[position].change))
    while state.operations > cap + _FEW_OPERATIONS and 0.0 < fee < 1e30:
        enqueue_all(tree)
        _drain(grid, tree, 0, fee)
        fee *= 2.0
    while state.operations > cap:
        if not _make_best_move(grid, tree, -NO_CAP, -1, np.inf, spared):
            if spared < 0:
                return
            spared = -1


@kernel
def shed_blindly(grid: Grid, tree: Tree, cap: int) -> None:
    """Undo random operations. Undoing always the cheapest would never lead to some of what a cap and limits allow."""
    state = tree.state[0]
    n_ties = len(tree.ties)
    for _ in range(4 * n_ties):
        if state.operations <= cap:
            return
        tie = random_below(tree, n_ties)
        price(tree, tie)
        first = random_below(tree, state.length)
        for offset in range(state.length):
            position = (first + offset) % state.length
            if may_open(tree, tie, position) and further_operations(tree, tie, position) < 0:
                wake(grid, tree, tie)
                exchange(tree, tie, position)
                break


@kernel
def descend(grid: Grid, tree: Tree, cap: int, spared: int) -> None:
    """Descend from the queued ties. Operations under a cap go to the best move of all, at first not to `spared`."""
    if cap == NO_CAP:
        _drain(grid, tree, NO_CAP, 0.0)
        return
    shed(grid, tree, cap, spared)
    _drain(grid, tree, 0, 0.0)
    while tree.state[0].operations < cap and _make_best_move(
        grid, tree, 1, cap - tree.state[0].operations, 0.0, spared
    ):
        _drain(grid, tree, 0, 0.0)


@kernel
def kick(grid: Grid, tree: Tree, n_moves: int) -> int:
    """Move a random tie, and then ties next to it, to random places on their loops. Return the last one moved."""
    state = tree.state[0]
    tie = moved = random_below(tree, len(tree.ties))
    for _ in range(n_moves):
        price(tree, tie)
        first = random_below(tree, state.length)
        for offset in range(state.length):
            position = (first + offset) % state.length
            if may_open(tree, tie, position):
                wake(grid, tree, tie)
                exchange(tree, tie, position)
                moved = tie
                break
        if not state.waiting:
            break
        tie = signed(tree.ties[(state.head + random_below(tree, state.waiting)) % len(tree.ties)].queue)
    # Queued last, the kicked ties move back only after the others have had their turn.
    for at in range(state.n_moved):
        enqueue(tree, signed(tree.ties[at].moves))
    return moved

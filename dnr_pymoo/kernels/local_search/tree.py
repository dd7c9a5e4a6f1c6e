"""A radial configuration that branch exchanges change in place, and the estimate that prices them.

An open branch is a *tie*. Closing one forms a loop, whose two *sides* climb from the tie's ends to where they meet.
With the load currents held fixed, opening the branch that carries J on one side moves J to the other, and the
loss changes by

    R |J|² + 2 Re(conj(J) (D_other - D_this)),

where R is the loop's resistance and D the sum of r J along a side (Civanlar's estimate).
"""

from typing import Any, NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array, records
from dnr_pymoo.kernels.compiling import inlined, kernel, signed, unsigned
from dnr_pymoo.kernels.sweep.arrays import Grid


class Tree(NamedTuple):
    state: Array  # one record of counters, and the fee for an operation in units of the estimate
    nodes: Array  # parent, branch to it, that branch's r; a mark and a place on the loop traced last
    current: Array  # in that branch, by pattern of load and by node
    branches: Array  # start, end, r, feeder, toll, tier; tie: its number if open; was_open: in the kept state
    closed: Array
    ties: Array  # branch, queued, moved; and as lists of tie numbers: queue, moves
    feeders: Array  # touched; and as a list: touches
    loop: Array  # node, change: the loop traced last, first side first
    stack: Array


def new_tree(grid: Grid, toll: Array, n_ties: int, n_patterns: int) -> Tree:
    counters = ("mark", "first_side", "length", "top_a", "top_b", "head", "waiting", "n_moved", "n_touched")
    integers = dict.fromkeys((*counters, "operations", "kept_operations", "work"), np.int64)
    state = records(1, **integers, random=np.uint64, change=float, fee=float, limits_bind=bool)
    branches = records(
        len(grid.branches),
        **dict.fromkeys(("start", "end"), INDEX),
        **dict.fromkeys(("feeder", "toll", "tie", "tier"), np.int32),
        **dict.fromkeys(("was_open", "wanted"), bool),
        r=float,
    )
    for field in ("start", "end", "feeder", "r", "tier"):
        branches[field] = grid.branches[field]
    branches["toll"][grid.branch_of_edge] = toll
    size = len(grid.nodes)
    return Tree(
        state=state,
        nodes=records(size, parent=INDEX, branch=INDEX, r=float, mark=np.int64, place=np.int64),
        current=np.zeros((n_patterns, size), complex),
        branches=branches,
        closed=np.ones(len(branches), bool),
        ties=records(
            n_ties, **dict.fromkeys(("branch", "kept", "saved", "queue", "moves"), INDEX), queued=bool, moved=bool
        ),
        feeders=records(len(grid.first_head) - 1, touches=INDEX, touched=bool),
        loop=records(size, node=INDEX, change=float, doubt=float),
        stack=np.empty(size + 1, INDEX),
    )


@inlined
def random_below(tree: Any, bound: int) -> int:
    """Knuth's 64-bit linear congruential generator, of which only the high bits are used."""
    state = tree.state[0]
    state.random = state.random * unsigned(6364136223846793005) + unsigned(1442695040888963407)
    return signed(state.random >> unsigned(33)) * bound >> 31


@kernel
def plant(grid: Grid, tree: Tree, opened: Array, drawn: Array) -> None:
    """Build the tree with these edges open, carrying the currents `drawn`. Dead ends are lumped into the core."""
    state, nodes, stack = tree.state[0], tree.nodes, tree.stack
    for record in tree.ties:
        tree.closed[record.branch] = True
        tree.branches[record.kept].was_open = False
    state.operations = state.n_moved = state.head = state.waiting = 0
    for tie in range(len(opened)):
        branch = grid.branch_of_edge[opened[tie]]
        record = tree.ties[tie]
        record.branch = record.kept = branch
        record.queued = record.moved = False
        tree.closed[branch] = False
        tree.branches[branch].was_open = True
        tree.branches[branch].tie = tie
        state.operations += tree.branches[branch].toll
    stack[0] = 0
    nodes[0].branch = len(tree.branches)  # none
    done, count = 0, 1
    while done < count:
        node = stack[done]
        for at in range(grid.nodes[node].first_arc, grid.nodes[node].end_core):
            child, branch = grid.arcs[at].node, grid.arcs[at].branch
            if tree.closed[branch] and branch != nodes[node].branch and count < len(nodes):
                nodes[child].parent, nodes[child].branch, nodes[child].r = node, branch, tree.branches[branch].r
                stack[count] = child
                count += 1
        done += 1
    for pattern in range(len(drawn)):
        for at in range(count):
            tree.current[pattern, stack[at]] = drawn[pattern, stack[at]]
        for at in range(count - 1, 0, -1):
            tree.current[pattern, nodes[stack[at]].parent] += tree.current[pattern, stack[at]]
    state.work += count
    keep(tree)


@inlined
def harvest(grid: Grid, tree: Tree, opened: Array) -> None:
    for tie in range(len(tree.ties)):
        opened[tie] = grid.branches[tree.ties[tie].branch].edge


@inlined
def trace(tree: Tree, tie: int) -> None:
    """Write the tie's loop into `tree.loop`, and note the heads of the feeders that it runs through."""
    state, nodes, loop = tree.state[0], tree.nodes, tree.loop
    branch = tree.branches[tree.ties[tie].branch]
    mark = state.mark + 1
    node = branch.start
    top = INDEX(0)
    count = unsigned(0)
    while node != 0:
        nodes[node].mark, nodes[node].place = mark, count
        loop[count].node = node
        top, node = node, nodes[node].parent
        count += unsigned(1)
    nodes[0].mark, nodes[0].place = mark, count
    state.mark = mark
    state.top_a = top

    node = branch.end
    top = INDEX(0)
    climbed = unsigned(0)
    while nodes[node].mark != mark:
        tree.stack[climbed] = node
        top, node = node, nodes[node].parent
        climbed += unsigned(1)
    first_side = unsigned(nodes[node].place)
    for at in range(climbed):
        loop[first_side + at].node = tree.stack[at]
    state.first_side = first_side
    state.length = first_side + climbed
    state.top_b = top if node == 0 else 0
    state.work += signed(count + climbed)


@kernel
def price(tree: Tree, tie: int) -> None:
    """Trace the loop and estimate the change of loss for each branch on it. `doubt` scales the estimate's error."""
    trace(tree, tie)
    state, nodes, loop = tree.state[0], tree.nodes, tree.loop
    first_side, length = unsigned(state.first_side), unsigned(state.length)
    for pattern in range(len(tree.current)):
        current = tree.current[pattern]
        resistance = tree.branches[tree.ties[tie].branch].r
        a_real = a_imag = b_real = b_imag = 0.0  # D of the first side, and of the second
        for at in range(first_side):
            r, flow = nodes[loop[at].node].r, current[loop[at].node]
            resistance += r
            a_real, a_imag = a_real + r * flow.real, a_imag + r * flow.imag
        for at in range(first_side, length):
            r, flow = nodes[loop[at].node].r, current[loop[at].node]
            resistance += r
            b_real, b_imag = b_real + r * flow.real, b_imag + r * flow.imag
        d_real, d_imag = 2 * (b_real - a_real), 2 * (b_imag - a_imag)
        drops = 2 * (a_real * a_real + a_imag * a_imag + b_real * b_real + b_imag * b_imag)
        for at in range(length):
            flow = current[loop[at].node]
            square = flow.real * flow.real + flow.imag * flow.imag
            cross = flow.real * d_real + flow.imag * d_imag
            change = resistance * square + (cross if at < first_side else -cross)
            loop[at].change = change + (loop[at].change if pattern else 0.0)
            loop[at].doubt = square * drops + (loop[at].doubt if pattern else 0.0)


@inlined
def branch_at(tree: Tree, position: int) -> int:
    return tree.nodes[tree.loop[position].node].branch


@inlined
def may_open(tree: Tree, tie: int, position: int) -> bool:
    """Only an edge of the tie's own tier, or supply would flow up. What cannot switch has no tier."""
    return tree.branches[branch_at(tree, position)].tier == tree.branches[tree.ties[tie].branch].tier


@inlined
def touch(tree: Tree, feeder: int) -> None:
    if feeder >= 0 and not tree.feeders[feeder].touched:
        tree.feeders[feeder].touched = True
        tree.feeders[tree.state[0].n_touched].touches = feeder
        tree.state[0].n_touched += 1


@inlined
def feeder_of(tree: Tree, top: int) -> int:
    return signed(tree.branches[tree.nodes[top].branch].feeder) if top else -1


@kernel
def exchange(tree: Tree, tie: int, position: int) -> None:
    """Close the tie whose loop was priced last, and open the branch at this position of it."""
    state, nodes, loop = tree.state[0], tree.nodes, tree.loop
    closing, opening = tree.ties[tie].branch, branch_at(tree, position)
    for feeder in (feeder_of(tree, state.top_a), feeder_of(tree, state.top_b), signed(tree.branches[closing].feeder)):
        touch(tree, feeder)
    on_first = position < state.first_side
    begin, end = (0, state.first_side) if on_first else (state.first_side, state.length)
    other_begin, other_end = (state.first_side, state.length) if on_first else (0, state.first_side)
    for pattern in range(len(tree.current)):
        current = tree.current[pattern]
        moved = current[loop[position].node]
        for at in range(other_begin, other_end):
            current[loop[at].node] += moved
        for at in range(position + 1, end):
            current[loop[at].node] -= moved
        for at in range(position, begin, -1):
            current[loop[at].node] = moved - current[loop[at - 1].node]
        current[loop[begin].node] = moved

    # Between the tie and the opened branch, the power now flows the other way.
    for at in range(position, begin, -1):
        node, below = nodes[loop[at].node], nodes[loop[at - 1].node]
        node.parent, node.branch, node.r = loop[at - 1].node, below.branch, below.r
    node = nodes[loop[begin].node]
    link = tree.branches[closing]
    node.parent = link.end if on_first else link.start
    node.branch, node.r = closing, link.r

    tree.closed[closing], tree.closed[opening] = True, False
    tree.ties[tie].branch = opening
    tree.branches[opening].tie = tie
    state.operations += tree.branches[opening].toll - link.toll
    state.change += loop[position].change + state.fee * (tree.branches[opening].toll - link.toll)
    if not tree.ties[tie].moved:
        tree.ties[tie].moved = True
        tree.ties[state.n_moved].moves = tie
        state.n_moved += 1


@kernel
def keep(tree: Tree) -> None:
    """Make the present configuration the one that `take_back` returns to."""
    state = tree.state[0]
    for at in range(state.n_moved):
        tree.branches[tree.ties[tree.ties[at].moves].kept].was_open = False
    for at in range(state.n_moved):
        tie = tree.ties[tree.ties[at].moves]
        tie.moved = False
        tie.kept = tie.branch
        tree.branches[tie.branch].was_open = True
    for at in range(state.n_touched):
        tree.feeders[tree.feeders[at].touches].touched = False
    state.n_moved = state.n_touched = 0
    state.change = 0.0
    state.kept_operations = state.operations

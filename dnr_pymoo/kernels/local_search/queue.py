"""The ties whose loops are still to be priced."""

from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.local_search.tree import Tree, random_below
from dnr_pymoo.kernels.sweep.arrays import Grid


@inlined
def enqueue(tree: Tree, tie: int) -> None:
    state = tree.state[0]
    if not tree.ties[tie].queued:
        at = state.head + state.waiting
        tree.ties[tie].queued = True
        tree.ties[at - len(tree.ties) if at >= len(tree.ties) else at].queue = tie  # the queue is a ring
        state.waiting += 1


@inlined
def dequeue(tree: Tree) -> int:
    state = tree.state[0]
    tie = signed(tree.ties[state.head].queue)
    tree.ties[tie].queued = False
    state.head = state.head + 1 if state.head + 1 < len(tree.ties) else 0
    state.waiting -= 1
    return tie


@kernel
def enqueue_all(tree: Tree) -> None:
    """In a random order, so that equal starts do not all end in the same place."""
    state, ties = tree.state[0], tree.ties
    state.head, state.waiting = 0, len(ties)
    for tie in range(len(ties)):
        other = random_below(tree, tie + 1)
        ties[tie].queue = ties[other].queue
        ties[other].queue = tie
        ties[tie].queued = True


@kernel
def wake(grid: Grid, tree: Tree, tie: int) -> None:
    """Queue the other ties whose prices a move on the loop traced last can change: those that hang below it."""
    state, stack = tree.state[0], tree.stack
    if state.waiting == len(tree.ties) - 1 and not tree.ties[tie].queued:
        return
    count = 0
    for top in (state.first_side - 1, state.length - 1 if state.length > state.first_side else -1):
        if top >= 0:
            stack[count] = tree.loop[top].node
            count += 1
    done = 0
    while done < count:
        node = stack[done]
        arrival = tree.nodes[node].branch
        for at in range(grid.nodes[node].first_arc, grid.nodes[node].end_core):
            branch = grid.arcs[at].branch
            # Written in any case and kept by counting, which spares the processor a guess.
            stack[count] = grid.arcs[at].node
            count += tree.closed[branch] & (branch != arrival)
            if not tree.closed[branch] and tree.branches[branch].tie != tie:
                enqueue(tree, tree.branches[branch].tie)
        done += 1
    state.work += count

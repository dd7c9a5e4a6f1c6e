"""A feeder laid out in breadth-first order, in *slots*: slot 0 is the sources, and the heads follow.

Values that differ by load case stand at `slot * n_cases + case`. In a grid that is not plain, everything is referred to
a source of 1 p.u., so that the iteration itself meets no ratios.
"""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array, records
from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.sweep.arrays import Grid

_PER_LINE = 8


class Slots(NamedTuple):
    tree: Array  # node, branch to the parent, parent's slot, r, x, and for a grid that is not plain: scale, shunt
    p: Array
    q: Array
    e: Array  # the voltage is e + jf
    f: Array
    a: Array  # the current in the branch from the parent is a + jb
    b: Array
    last_e: Array  # before the last sweep, if there are several cases
    last_f: Array
    worst: Array  # by slot, over the load cases so far; and by node, its slot
    loading: Array  # squared, by rated element, over the load cases so far


def new_slots(grid: Grid) -> Slots:
    size = len(grid.nodes) + 2
    tree = records(size, node=INDEX, branch=INDEX, parent=INDEX, r=float, x=float, scale=float, shunt=complex)
    worst = records(size, lowest=float, highest=float, p=float, slot=INDEX)
    # Each array starts on a cache line, or every vector instruction would straddle two.
    length = -(-size * len(grid.weights) // _PER_LINE) * _PER_LINE  # rounded up to whole lines
    memory = np.zeros(8 * length + _PER_LINE)
    first = -(memory.ctypes.data // memory.itemsize) % _PER_LINE
    loading = np.zeros(grid.members["rated"].max(initial=0) + 1)
    values = memory[first : first + 8 * length].reshape(8, length)
    return Slots._make([tree, *values, worst, loading])


@inlined
def lay_out(grid: Grid, closed: Array, feeder: int, tree: Array) -> int:
    """Walk the closed branches from the feeder's heads, and return the number of slots."""
    tree[0].node = 0
    count = 1
    for at in range(grid.first_head[feeder], grid.first_head[feeder + 1]):
        tree[count].node, tree[count].branch, tree[count].parent = grid.heads[at].node, grid.heads[at].branch, 0
        count += closed[grid.heads[at].branch]  # the slot is kept only if the branch is closed
    slot = 1
    last = len(tree) - 1
    while slot < count:
        node = grid.nodes[tree[slot].node]
        arrival = tree[slot].branch
        tree[slot].r, tree[slot].x = grid.branches[arrival].r, grid.branches[arrival].x
        for at in range(node.first_arc, node.end_arc):
            # Written in any case and kept by counting, which spares the processor a guess.
            arc = grid.arcs[at]
            tree[count].node, tree[count].branch, tree[count].parent = arc.node, arc.branch, slot
            count = min(count + (closed[arc.branch] & (arc.branch != arrival)), last)
        slot += 1
    return count


@inlined
def swing(grid: Grid, feeder: int, case: int) -> float:
    return grid.swing[feeder, case] if len(grid.swing) else 1.0


@inlined
def scale_above(grid: Grid, tree: Array, slot: int) -> float:
    return tree[tree[slot].parent].scale if tree[slot].parent else grid.branches[tree[slot].branch].source_vm


@kernel
def refer_to_source(grid: Grid, tree: Array, count: int) -> None:
    """A slot's true voltage is `scale` times the referred one: impedances divide by its square, shunts multiply."""
    tree[0].shunt = 0.0
    for slot in range(1, count):
        link = tree[slot]
        above = scale_above(grid, tree, slot)
        branch = grid.branches[link.branch]
        forwards = branch.end == link.node
        link.scale = above / branch.ratio if forwards else above * branch.ratio
        at_end = link.scale if forwards else above
        link.r, link.x = branch.r / (at_end * at_end), branch.x / (at_end * at_end)
        shunt = grid.nodes[link.node].shunt + (branch.end_shunt if forwards else branch.start_shunt)
        link.shunt = shunt * (link.scale * link.scale)
        tree[link.parent].shunt += (branch.start_shunt if forwards else branch.end_shunt) * (above * above)


@inlined
def slot_of(slots: Slots, count: int, node: int) -> int:
    """0 for a node that is not in this feeder."""
    slot = signed(slots.worst[node].slot)
    return slot if slot < count and slots.tree[slot].node == node else 0

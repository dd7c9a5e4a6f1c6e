"""One node *dominates* another if every way from node 0 to the other leads through it."""

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, kernel


@kernel
def refine(dominator: Array, ways: Array, n_ways: int) -> None:
    """From each node's parent in a spanning tree to its nearest dominator (Cooper, Harvey and Kennedy 2001).

    Parents have the lower numbers. Each way is a row of two nodes, from the first to the second.
    """
    has_changed = True
    is_backwards = True
    while has_changed:
        has_changed = False
        for step in range(n_ways):
            way = n_ways - 1 - step if is_backwards else step
            end = ways[way, 1]
            first, second = ways[way, 0], dominator[end]
            while first != second and second != 0:
                if first > second:
                    first = dominator[first]
                else:
                    second = dominator[second]
            has_changed |= second != dominator[end]
            dominator[end] = second
        is_backwards = not is_backwards


@entry
def find_dominators(dominator: Array, ways: Array) -> None:
    refine(dominator, ways, len(ways))

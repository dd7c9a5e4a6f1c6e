"""The areas of protection, and which of them lose supply when one is switched off.

Those are the areas that it *dominates*: every closed way from the supply leads through it.
In a tree, that is all below it. An area has the number of its first cell.
"""

from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.reliability.arrays import Sections, Walk


@kernel
def _merge_around_loops(sections: Sections, walk: Walk) -> None:
    cells = walk.cells
    has_changed = True
    while has_changed:
        has_changed = False
        for number in range(1, walk.state[0].n_live_cells):
            for at in range(cells[number].first_crossing, cells[number].end_crossing):
                crossing = walk.crossings[at]
                is_joined = crossing.is_closed and crossing.cell > 0 and not sections.arcs[crossing.arc].protects
                if is_joined and cells[crossing.cell].area < cells[number].area:
                    cells[number].area = cells[crossing.cell].area
                    has_changed = True


@inlined
def _common_dominator(walk: Walk, first: int, second: int) -> int:
    while first != second:
        if first > second:
            first = walk.cells[first].dominator
        else:
            second = walk.cells[second].dominator
    return first


@kernel
def _dominators_around_loops(walk: Walk) -> None:
    """The iterative method of Cooper, Harvey and Kennedy (2001)."""
    cells = walk.cells
    has_changed = True
    while has_changed:
        has_changed = False
        for number in range(walk.state[0].n_live_cells - 1, 0, -1):
            area = cells[cells[number].area]
            for at in range(cells[number].first_crossing, cells[number].end_crossing):
                if walk.crossings[at].is_closed:
                    common = _common_dominator(walk, area.dominator, cells[signed(walk.crossings[at].cell)].area)
                    has_changed |= common != area.dominator
                    area.dominator = common


@kernel
def find_areas(sections: Sections, walk: Walk) -> None:
    """Each is a list of its cells, through `next_in_area`, that ends in 0."""
    state, cells = walk.state[0], walk.cells
    if state.has_loops:
        _merge_around_loops(sections, walk)
    for number in range(1, state.n_live_cells):
        cell, first = cells[number], cells[cells[number].area]
        if cell.area == number:
            cell.dominator = cells[cell.parent].area
            cell.next_in_area = 0
        else:
            cell.next_in_area = first.next_in_area
            first.next_in_area = number
    if state.has_loops:
        _dominators_around_loops(walk)


@inlined
def dominates(walk: Walk, area: int, cell: int) -> bool:
    below = walk.cells[cell].area
    while below > area:
        below = walk.cells[below].dominator
    return below == area

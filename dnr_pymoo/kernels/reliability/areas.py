"""The areas of protection, and which of them lose supply when one is switched off.

Those are the areas that it dominates by closed switches. In a tree, that is all below it.
An area has the number of its first cell.
"""

from dnr_pymoo.kernels.compiling import inlined, kernel
from dnr_pymoo.kernels.reliability.arrays import Sections, Walk
from dnr_pymoo.kernels.reliability.dominators import refine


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


@kernel
def _dominators_around_loops(walk: Walk) -> None:
    cells = walk.cells
    count = 0
    for number in range(walk.state[0].n_live_cells):
        for at in range(cells[number].first_crossing, cells[number].end_crossing):
            if walk.crossings[at].is_closed:
                walk.ways[count, 0], walk.ways[count, 1] = cells[number].area, cells[walk.crossings[at].cell].area
                count += 1
    refine(walk.above_area, walk.ways, count)


@kernel
def find_areas(sections: Sections, walk: Walk) -> None:
    state, cells = walk.state[0], walk.cells
    if state.has_loops:
        _merge_around_loops(sections, walk)
    for number in range(1, state.n_live_cells):
        walk.above_area[number] = cells[cells[number].parent].area
    if state.has_loops:
        _dominators_around_loops(walk)


@inlined
def dominates(walk: Walk, area: int, cell: int) -> bool:
    below = walk.cells[cell].area
    while below > area:
        below = walk.above_area[below]
    return below == area

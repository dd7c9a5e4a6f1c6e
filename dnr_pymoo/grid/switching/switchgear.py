"""What the equipment itself forbids, whatever the rest of the network does."""

from collections.abc import Sequence

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.grid.switching.freedom import Board

SAME_KV = 1e-4  # relative; levels that differ by less are one, rounded differently


def at_levels(kv: Array, levels: Sequence[float]) -> Array:
    return np.isclose(kv[:, None], np.array(levels)[None], rtol=SAME_KV, atol=0).any(axis=1)


def hold_other_levels(board: Board, levels: Sequence[float], reason: str) -> None:
    outside = board.free & ~at_levels(board.wiring.kv[board.ends[:, 0]], levels)
    if outside.any():
        board.hold(outside & board.matters, reason)
        board.free &= ~outside


def hold_odd_joints(board: Board) -> None:
    """Lines and couplers that join two voltages, a bus with itself, or two set points."""
    wiring, ends = board.wiring, board.ends
    # Each joint of a line, and of its bays, spans the line's two buses.
    line = np.where(np.arange(len(ends)) < 2 * wiring.n_lines, np.arange(len(ends)) // 2, -1)
    line[wiring.switches["joint"]] = wiring.line_of_switch
    span = ends.copy()
    span[line >= 0] = ends[: 2 * wiring.n_lines, 0].reshape(-1, 2)[line[line >= 0]]
    across = np.array([span, np.where(wiring.is_coupler[:, None], ends, span)])
    start_kv, end_kv = wiring.kv[across].T
    unequal = ~np.isclose(start_kv, end_kv, rtol=SAME_KV, atol=0).all(axis=1)
    lines = np.unique(wiring.index[wiring.lines][line[unequal & board.free & (line >= 0)]])
    subject = f"line {some(lines)}" if len(lines) else "it"
    board.hold(unequal, f"{subject} lies between two nominal voltages")
    board.hold(span[:, 0] == span[:, 1], "both ends are on one bus")

    ideal = wiring.is_coupler & wiring.any_switch(wiring.switches["ideal"])
    ties = ideal & board.free & ~board.closed
    if ties.any():
        busbar = board.parts(ideal & board.closed & ~board.free)
        set_point = np.full(wiring.n_vertices, np.nan)
        np.fmax.at(set_point, busbar, wiring.set_point)
        start, end = set_point[busbar[ends]].T
        board.hold(ties & (abs(start - end) > 1e-8), "it would put two voltage set points on one busbar")


def hold_couplers(board: Board) -> None:
    """Only say so: a closed coupler that is no line's own switch was never free."""
    switches = board.wiring.switches
    fixed = switches[~switches["may_move"] & board.wiring.is_coupler[switches["joint"]] & ~switches["disconnector"]]
    if board.wiring.element == "switch" and len(fixed):
        fixed = fixed[fixed["closed"] & board.matters[fixed["joint"]]]
        board.explain(fixed["index"].tolist(), "a coupler or transformer switch opens only to isolate")


def hold_disconnectors(board: Board) -> None:
    """A closed one stays. An open one may close where both sides are dead, or onto something dead and empty.

    The plan closes those before anything else reaches the dead side. So all that disconnectors join there must be
    empty, and only one of them may lead to a live part.
    """
    weak = board.free & ~board.breaks
    if not weak.any():
        return
    live = board.live[board.ends]
    opened = weak & ~board.closed
    cell = board.parts((board.closed | opened) & ~live.any(axis=1))
    is_loaded = np.bincount(cell, board.wiring.powered | board.wiring.shunted) > 0
    feeding = np.flatnonzero(opened & (live[:, 0] != live[:, 1]))
    fed = cell[board.ends[feeding][~live[feeding]]]
    first = np.unique(fed, return_index=True)[1]
    harmless = opened & ~live.any(axis=1)
    harmless[feeding[first[~is_loaded[fed[first]]]]] = True
    board.hold(weak & ~harmless & board.matters, "a disconnector neither makes nor breaks a current")
    board.free &= ~weak | harmless

"""Keeping systems that are out of phase apart."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import Forest
from dnr_pymoo.grid.switching.freedom import Board
from dnr_pymoo.grid.switching.wiring import Wiring

MOST_DEGREES = 15.0
_REASON = f"there is more than {MOST_DEGREES:g}° across it"


def keep_phases_apart(board: Board) -> Array:
    """Keep the ties open that lie between live parts that are out of phase.

    Returns, by vertex, the dead areas that border on such parts. Their phase depends on who picks them up, so they
    must not pass supply on to anything that is live now.
    """
    wiring, ends = board.wiring, board.ends
    if not wiring.shift_degree.any() and len(set(wiring.source_degree.tolist())) < 2:
        return np.zeros(wiring.n_vertices, bool)
    live = board.live[ends]
    usable = board.usable & wiring.in_service[ends[:, 0]] & (wiring.in_service[ends[:, 1]] | ~wiring.is_coupler)
    angle = np.zeros(wiring.n_vertices)
    angle[wiring.sources] = wiring.source_degree
    angle = _spread(board, usable & board.closed & live.all(axis=1), wiring.sources, angle)
    angle = _spread(board, usable & ~live.all(axis=1), np.flatnonzero(board.live), angle)
    across = _wrapped(angle[ends[:, 0]] - wiring.shift_degree - angle[ends[:, 1]])

    # Load that moves across a tie takes on the other side's angle, so small differences add up along a row of ties.
    differs = usable & (abs(across) > 1e-9)
    system = board.parts(usable & ~differs & (wiring.shift_degree == 0))
    groups = DisjointSet(np.unique(system[ends[differs]]).tolist())
    angles: dict[int, Array] = {}  # by group
    refused = np.zeros(len(ends), bool)
    ties = np.flatnonzero(differs & ~(board.closed & live.all(axis=1)))
    for tie in ties[np.argsort(abs(across[ties]), kind="stable")].tolist():
        start, end = (groups[part] for part in system[ends[tie]].tolist())
        seen = np.concatenate([angles.get(start, []), angles.get(end, []), angle[ends[tie]]])
        refused[tie] = np.ptp(_wrapped(seen - seen[0])) > MOST_DEGREES + 1e-9 or abs(across[tie]) > MOST_DEGREES + 1e-9
        if not refused[tie]:
            groups.merge(start, end)
            angles[groups[start]] = np.unique(seen)
    board.hold(refused & live.all(axis=1), _REASON)

    area = board.parts(usable & ~live.any(axis=1))
    uncertain = ~board.live & np.isin(area, area[ends[refused][~live[refused]]])
    border = np.flatnonzero(board.free & uncertain[ends].any(axis=1) & live.any(axis=1)).tolist()
    if border:
        elements = sorted(index for joint in border for index in board.elements(joint))
        board.remark(elements, f"may only pick up what is dead, which borders on systems over {MOST_DEGREES:g}° apart")
    return uncertain


def degrees_across(wiring: Wiring, closed: Array) -> Array:
    """By joint, the angle over it while these joints are closed."""
    angle = np.zeros(wiring.n_vertices)
    angle[wiring.sources] = wiring.source_degree
    angle = Forest(wiring.n_vertices, wiring.joints[closed], wiring.sources).carried(angle, wiring.shift_degree[closed])
    return abs(_wrapped(angle[wiring.joints[:, 0]] - wiring.shift_degree - angle[wiring.joints[:, 1]]))


def _spread(board: Board, joints: Array, roots: Array, angle: Array) -> Array:
    """The angles of the roots, carried along these joints."""
    return Forest(board.wiring.n_vertices, board.ends[joints], roots).carried(angle, board.wiring.shift_degree[joints])


def _wrapped(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180

"""The direction of supply, and what no allowed configuration can reach.

Each vertex has a *tier*, and supply passes only within a tier or to a later one. Lower voltages come later. So does
what is fed through a step-up transformer now, and a dead area whose phase is uncertain.
"""

from typing import Any, NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import joined, reached
from dnr_pymoo.grid.switching.freedom import Board
from dnr_pymoo.grid.switching.switchgear import SAME_KV


class Supply(NamedTuple):
    tier: Array
    reachable: Array


def direct_supply(board: Board, before: Board, uncertain: Array, can_open: Array) -> Supply:
    """`before` is the state before any outage. `can_open` are the joints that may open while both sides are dead."""
    wiring = board.wiring
    ends = board.ends
    kv = np.unique(wiring.kv)
    depth = np.concatenate([[0], (np.diff(kv) > SAME_KV * kv[1:]).cumsum()])
    depth = depth[-1] - depth[np.searchsorted(kv, wiring.kv)]
    absent = (wiring.table == "bus") & ~wiring.in_service
    usable = board.usable & ~absent[ends].any(axis=1)
    present = ~absent[ends].any(axis=1)

    ups = _steps_up(ends[before.closed & present], depth, before.wiring.sources)
    for count in range(ups.max(initial=0, where=before.live) + 1):
        arcs = _arcs(ends[usable], depth)
        arcs = arcs[~before.live[arcs[:, 1]]]
        ups[reached(len(ups), arcs, np.flatnonzero(ups == count)) & (ups > count)] = count

    # Nothing is newly energised up to a bus that is out of service, unless no switch parts it from a bus that was live.
    rigid = board.closed & ~can_open & ~board.live[ends].any(axis=1)
    was_live = joined(len(ups), ends[rigid & present], np.flatnonzero(before.live & (wiring.table == "bus")))
    barred = joined(len(ups), ends[rigid & ~was_live[ends].any(axis=1)], np.flatnonzero(absent))
    barred |= ups == len(ups)  # dead now, and only a step up would reach it
    while True:
        tier = np.unique((ups * len(kv) + depth) * 2 + uncertain, return_inverse=True)[1]
        reachable = reached(len(tier), _arcs(ends[usable & ~barred[ends].any(axis=1)], tier), wiring.sources)
        if (stranded := board.live & ~reachable).any():
            # Isolating has left these on a supply from below. They keep it, rather than be cut off.
            again = _steps_up(ends[board.closed & present], depth, np.flatnonzero(board.live & reachable))
            ups[stranded] = ups[reachable].max() + 1 + again[stranded]
            continue
        # What cannot be switched away from an unreachable part would feed that part from below.
        tainted = reachable & joined(len(tier), ends[rigid & present], np.flatnonzero(~reachable & ~absent))
        short = wiring.short_of_phases(usable & reachable[ends].all(axis=1), reachable)
        tainted |= joined(len(tier), ends[rigid & present], short[~board.live[short]])
        if not tainted.any():
            return Supply(tier, reachable)
        barred |= tainted


def _arcs(ends: Array, rank: Array) -> Array:
    """The joints in each direction in which the rank does not fall."""
    arcs = np.vstack([ends, ends[:, ::-1]])
    return arcs[rank[arcs[:, 0]] <= rank[arcs[:, 1]]]


def _steps_up(ends: Array, depth: Array, sources: Array) -> Array:
    """The fewest steps to a higher voltage on a way from the sources to each vertex. Huge where there is no way."""
    ups = np.full(len(depth), len(depth))
    arcs = _arcs(ends, depth)
    count = 0
    starts = sources
    while len(starts):
        ups[reached(len(depth), arcs, starts) & (ups > count)] = count
        known: Any = ups[ends] <= count
        starts = ends[known.any(axis=1)[:, None] & ~known]
        count += 1
    return ups

"""A tree that need not reach every zone: cut parts of it off, grow it again while the limits hold, and keep the best.

A zone is what no switch divides, and zone 0 holds the sources.
"""

import math
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, inlined, kernel, signed
from dnr_pymoo.kernels.local_search.tree import random_below
from dnr_pymoo.kernels.local_search.trial import Judge, including, violation
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.feeder import solve_feeder

DEAD, ROOT = -1, -2  # in place of the arc that feeds a zone
_SAME_KW = 1e-7
_CYCLES = 8  # of heating and cooling


class Growth(NamedTuple):
    state: Array  # one record: random, work, cap, fee, goal, heat, waiting
    zones: Array  # first_arc, end_arc, kw, must; arc: now, kept and best; feeder
    arcs: Array  # start, end, back, branch, feeder: if it starts in zone 0; may_feed, was_closed, toll, queued
    closed: Array  # by branch
    frontier: Array
    stack: Array
    changed: Array  # by feeder: it differs from the kept tree


@inlined
def _attach(own: Growth, at: int) -> None:
    arc = own.arcs[at]
    own.zones[arc.end].arc, own.closed[arc.branch] = at, True
    own.zones[arc.end].feeder = own.zones[arc.start].feeder if arc.start else arc.feeder


@kernel
def _solve(grid: Grid, own: Growth, judge: Judge, feeder: int) -> bool:
    own.state[0].work += 20 + len(grid.weights) * solve_feeder(
        grid, own.closed, feeder, judge.space, judge.kept[feeder]
    )
    own.changed[feeder] = True
    return violation(judge.kept[feeder]) == 0.0


@kernel
def _cut(own: Growth, zone: int) -> None:
    own.stack[0], count = zone, 1
    while count:
        count -= 1
        here = own.zones[own.stack[count]]
        own.closed[own.arcs[here.arc].branch], here.arc = False, DEAD
        for at in range(here.first_arc, here.end_arc):
            if own.zones[own.arcs[at].end].arc == at:
                own.stack[count] = own.arcs[at].end
                count += 1


@kernel
def _relieve(grid: Grid, own: Growth, judge: Judge, feeder: int) -> None:
    """Cut at random until the feeder is within limits or gone, if possible where nobody must stay supplied."""
    while not _solve(grid, own, judge, feeder):
        chosen, best = 0, -1
        for zone in range(1, len(own.zones)):
            if own.zones[zone].arc >= 0 and own.zones[zone].feeder == feeder:
                luck = random_below(own, 1000) + (0 if own.zones[zone].must else 900)
                chosen, best = (zone, luck) if luck > best else (chosen, best)
        if not chosen:
            return
        _cut(own, chosen)


@kernel
def _ruin(grid: Grid, own: Growth, judge: Judge) -> None:
    """Cut near a zone that is dead or was so, a random way up."""
    first, zone = random_below(own, len(own.arcs)), 0
    for offset in range(len(own.arcs)):
        arc = own.arcs[(first + offset) % len(own.arcs)]
        if not own.zones[arc.start].must and own.zones[arc.end].arc >= 0:
            zone = signed(arc.end)
            break
    for _ in range(random_below(own, 4) * random_below(own, 4)):  # and sometimes into a neighbouring feeder
        here = own.zones[zone]
        other = signed(own.arcs[here.first_arc + random_below(own, here.end_arc - here.first_arc)].end)
        zone = other if own.zones[other].arc >= 0 else zone
    for _ in range(random_below(own, 1 << random_below(own, 6))):
        if zone and own.arcs[own.zones[zone].arc].start:
            zone = signed(own.arcs[own.zones[zone].arc].start)
    if zone:
        _cut(own, zone)
        _relieve(grid, own, judge, signed(own.zones[zone].feeder))


@inlined
def _offer(own: Growth, at: int) -> None:
    arc, state = own.arcs[at], own.state[0]
    if arc.may_feed and not arc.queued and own.zones[arc.end].arc == DEAD:
        arc.queued, own.frontier[state.waiting] = True, at
        state.waiting += 1


@kernel
def _pick(own: Growth, feeder: int, loyalty: int, depth: int) -> int:
    """An arc from a live zone to a dead one, of this feeder if one is given. Those of the kept tree are likelier."""
    state, chosen, best, place = own.state[0], -1, -1, 0
    while place < state.waiting:
        arc = own.arcs[own.frontier[place]]
        start, end = own.zones[arc.start], own.zones[arc.end]
        if start.arc == DEAD or end.arc != DEAD:
            state.waiting, arc.queued = state.waiting - 1, False
            own.frontier[place] = own.frontier[state.waiting]
            continue
        if feeder < 0 or feeder == (start.feeder if arc.start else arc.feeder):
            luck = random_below(own, 100) + loyalty * (end.kept == own.frontier[place]) + 80 * end.must
            luck += depth * (place >= state.waiting - 2) + 100 * (arc.was_closed and state.cap < 1000)
            chosen, best = (place, luck) if luck > best else (chosen, best)
        place += 1
    if chosen < 0:
        return -1
    at, state.waiting = signed(own.frontier[chosen]), state.waiting - 1
    own.frontier[chosen], own.arcs[at].queued = own.frontier[state.waiting], False
    return at


@kernel
def _grow(grid: Grid, own: Growth, judge: Judge) -> None:
    """Zones join in batches, which double while they fit and halve when they do not."""
    for at in range(len(own.arcs)):
        if own.zones[own.arcs[at].start].arc != DEAD:
            _offer(own, at)
    loyalty, depth, batch = 50 * random_below(own, 3), 100 * random_below(own, 2), 1 + random_below(own, 3)
    ties = random_below(own, own.state[0].cap + 1)
    while own.state[0].waiting:
        feeder, count = -1, 0
        while count < batch:
            at = _pick(own, feeder, loyalty, depth)
            if at < 0:
                break
            ties -= not own.arcs[at].was_closed
            if ties >= 0 or own.arcs[at].was_closed:
                _attach(own, at)
                end, own.stack[count], count = own.zones[own.arcs[at].end], at, count + 1
                feeder = signed(end.feeder)
                for onward in range(end.first_arc, end.end_arc):
                    _offer(own, onward)
        if not count or _solve(grid, own, judge, feeder):
            batch *= 2
            continue
        for done in range(count):
            arc = own.arcs[own.stack[done]]
            own.zones[arc.end].arc, own.closed[arc.branch], ties = DEAD, False, ties + (not arc.was_closed)
        for done in range(count if count > 1 else 0):
            _offer_all(own, signed(own.arcs[own.stack[done]].end))
        batch = max(count // 2, 1)
    for feeder in range(len(own.changed)):
        if own.changed[feeder]:
            _solve(grid, own, judge, feeder)


@kernel
def _offer_all(own: Growth, zone: int) -> None:
    for at in range(own.zones[zone].first_arc, own.zones[zone].end_arc):
        _offer(own, signed(own.arcs[at].back))


@kernel
def _score(own: Growth, judge: Judge) -> tuple[float, float, float, float]:
    """What must not be, the load that is off, the goal's peak, and the loss with the fee."""
    state, wrong, off, operations, score = own.state[0], 0.0, 0.0, 0, (0.0, 0.0, 0.0)
    for zone in own.zones:
        if zone.arc == DEAD:
            wrong, off = wrong + zone.must, off + zone.kw
    for at in range(len(own.arcs)):
        arc = own.arcs[at]
        is_live = own.zones[arc.start].arc != DEAD or own.zones[arc.end].arc != DEAD
        operations += arc.toll * (at < arc.back and is_live and own.closed[arc.branch] != arc.was_closed)
    for feeder in range(len(judge.kept)):
        score = including(score, judge.kept[feeder], state.goal)
    state.work += len(own.arcs) // 8
    return wrong + max(operations - state.cap, 0) + score[0], off, score[1], score[2] + state.fee * operations


@kernel
def _replant(grid: Grid, own: Growth, judge: Judge) -> None:
    """Go back to the kept tree."""
    for arc in own.arcs:
        own.closed[arc.branch] = False
    for zone in range(1, len(own.zones)):
        own.zones[zone].arc = DEAD
    own.stack[0], count = 0, 1
    while count:
        count -= 1
        here = own.zones[own.stack[count]]
        for at in range(here.first_arc, here.end_arc):
            if own.zones[own.arcs[at].end].kept == at:
                _attach(own, at)
                own.stack[count] = own.arcs[at].end
                count += 1
    for feeder in range(len(own.changed)):
        if own.changed[feeder]:
            _solve(grid, own, judge, feeder)


@inlined
def _is_better(new: tuple[float, float, float, float], old: tuple[float, float, float, float]) -> bool:
    for part in range(4):
        if abs(new[part] - old[part]) > (_SAME_KW if part == 1 else 1e-12):
            return new[part] < old[part]
    return False


@entry
def anneal(grid: Grid, own: Growth, judge: Judge, work: int, best: Array) -> None:
    """From the kept tree, for this much work. The best tree is left in the zones, and its score in `best`."""
    state, kept, least = own.state[0], (np.inf, 0.0, 0.0, 0.0), (np.inf, 0.0, 0.0, 0.0)
    _replant(grid, own, judge)
    for feeder in range(len(own.changed)):
        _relieve(grid, own, judge, feeder)
    while state.work < work or math.isinf(least[0]):
        score = _score(own, judge)
        if _is_better(score, least):
            least = score
            for zone in own.zones:
                zone.best = zone.arc
        heat = state.heat * (1 - _CYCLES * state.work / work % 1) * random_below(own, 1000) / 1000
        if score[0] < kept[0] or score[0] == kept[0] and score[1] <= kept[1] + heat + _SAME_KW:
            kept = score
            for zone in own.zones:
                zone.kept = zone.arc
        else:
            _replant(grid, own, judge)
        for feeder in range(len(own.changed)):
            own.changed[feeder] = False
        for _ in range(1 + random_below(own, 3)):
            _ruin(grid, own, judge)
        _grow(grid, own, judge)
    for part in range(4):
        best[part] = least[part]

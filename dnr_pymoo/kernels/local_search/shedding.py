"""A tree that need not reach every zone: cut parts of it off, grow it again while the limits hold, and keep the best.

A zone is what no switch divides, and zone 0 holds the sources.
"""

import math
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, inlined, kernel, signed
from dnr_pymoo.kernels.local_search.tree import random_below
from dnr_pymoo.kernels.local_search.trial import Trials, including, violation
from dnr_pymoo.kernels.sweep.arrays import Grid
from dnr_pymoo.kernels.sweep.feeder import solve_feeder

DEAD, ROOT = -1, -2  # in place of the arc that feeds a zone
NO_CAP = 2**30
_SAME_KW = 1e-7
_CYCLES = 8  # of heating and cooling


class Growth(NamedTuple):
    state: Array  # one record: random, work, cap, fee, goal, heat, waiting
    zones: Array  # first_arc, end_arc, must; arc: now, kept and best; feeder
    load_kw: Array  # by load case and zone
    arcs: Array  # start, end, back, branch, feeder: if it starts in zone 0; may_feed, was_closed, toll, queued
    closed: Array  # by branch
    frontier: Array
    stack: Array
    changed: Array  # by feeder: it differs from the kept tree


@inlined
def _attach(growth: Growth, at: int) -> None:
    arc = growth.arcs[at]
    growth.zones[arc.end].arc = at
    growth.closed[arc.branch] = True
    growth.zones[arc.end].feeder = growth.zones[arc.start].feeder if arc.start else arc.feeder


@kernel
def _solve(grid: Grid, growth: Growth, trials: Trials, feeder: int) -> bool:
    count = solve_feeder(grid, growth.closed, feeder, trials.space, trials.kept[feeder])
    growth.state[0].work += 20 + len(grid.weights) * count
    growth.changed[feeder] = True
    return violation(trials.kept[feeder]) == 0.0


@kernel
def _cut(growth: Growth, zone: int) -> None:
    growth.stack[0] = zone
    count = 1
    while count:
        count -= 1
        here = growth.zones[growth.stack[count]]
        growth.closed[growth.arcs[here.arc].branch] = False
        here.arc = DEAD
        for at in range(here.first_arc, here.end_arc):
            if growth.zones[growth.arcs[at].end].arc == at:
                growth.stack[count] = growth.arcs[at].end
                count += 1


@kernel
def _relieve(grid: Grid, growth: Growth, trials: Trials, feeder: int) -> None:
    """Cut at random until the feeder is within limits or gone, if possible where nobody must stay supplied."""
    while not _solve(grid, growth, trials, feeder):
        chosen, best = 0, -1
        for zone in range(1, len(growth.zones)):
            if growth.zones[zone].arc >= 0 and growth.zones[zone].feeder == feeder:
                luck = random_below(growth, 1000) + (0 if growth.zones[zone].must else 900)
                if luck > best:
                    chosen, best = zone, luck
        if not chosen:
            return
        _cut(growth, chosen)


@kernel
def _ruin(grid: Grid, growth: Growth, trials: Trials) -> None:
    """Cut near a zone that is dead or was so, a random way up."""
    first = random_below(growth, len(growth.arcs))
    zone = 0
    for offset in range(len(growth.arcs)):
        arc = growth.arcs[(first + offset) % len(growth.arcs)]
        if not growth.zones[arc.start].must and growth.zones[arc.end].arc >= 0:
            zone = signed(arc.end)
            break
    for _ in range(random_below(growth, 4) * random_below(growth, 4)):  # and sometimes into a neighbouring feeder
        here = growth.zones[zone]
        other = signed(growth.arcs[here.first_arc + random_below(growth, here.end_arc - here.first_arc)].end)
        zone = other if growth.zones[other].arc >= 0 else zone
    for _ in range(random_below(growth, 1 << random_below(growth, 6))):
        if zone and growth.arcs[growth.zones[zone].arc].start:
            zone = signed(growth.arcs[growth.zones[zone].arc].start)
    if zone:
        _cut(growth, zone)
        _relieve(grid, growth, trials, signed(growth.zones[zone].feeder))


@inlined
def _offer(growth: Growth, at: int) -> None:
    arc, state = growth.arcs[at], growth.state[0]
    if arc.may_feed and not arc.queued and growth.zones[arc.end].arc == DEAD:
        arc.queued = True
        growth.frontier[state.waiting] = at
        state.waiting += 1


@kernel
def _pick(growth: Growth, feeder: int, loyalty: int, depth: int) -> int:
    """An arc from a live zone to a dead one, of this feeder if one is given. Those of the kept tree are likelier."""
    state = growth.state[0]
    chosen = best = -1
    place = 0
    while place < state.waiting:
        arc = growth.arcs[growth.frontier[place]]
        start, end = growth.zones[arc.start], growth.zones[arc.end]
        if start.arc == DEAD or end.arc != DEAD:
            state.waiting -= 1
            arc.queued = False
            growth.frontier[place] = growth.frontier[state.waiting]
            continue
        if feeder < 0 or feeder == (start.feeder if arc.start else arc.feeder):
            luck = random_below(growth, 100) + loyalty * (end.kept == growth.frontier[place]) + 80 * end.must
            luck += depth * (place >= state.waiting - 2) + 100 * (arc.was_closed and state.cap < 1000)
            if luck > best:
                chosen, best = place, luck
        place += 1
    if chosen < 0:
        return -1
    at = signed(growth.frontier[chosen])
    state.waiting -= 1
    growth.frontier[chosen] = growth.frontier[state.waiting]
    growth.arcs[at].queued = False
    return at


@kernel
def _grow(grid: Grid, growth: Growth, trials: Trials) -> None:
    """Zones join in batches, which double while they fit and halve when they do not."""
    for at in range(len(growth.arcs)):
        if growth.zones[growth.arcs[at].start].arc != DEAD:
            _offer(growth, at)
    loyalty = 50 * random_below(growth, 3)
    depth = 100 * random_below(growth, 2)
    batch = 1 + random_below(growth, 3)
    ties = random_below(growth, growth.state[0].cap + 1)
    while growth.state[0].waiting:
        feeder = -1
        count = 0
        while count < batch:
            at = _pick(growth, feeder, loyalty, depth)
            if at < 0:
                break
            ties -= not growth.arcs[at].was_closed
            if ties >= 0 or growth.arcs[at].was_closed:
                _attach(growth, at)
                growth.stack[count] = at
                count += 1
                end = growth.zones[growth.arcs[at].end]
                feeder = signed(end.feeder)
                for onward in range(end.first_arc, end.end_arc):
                    _offer(growth, onward)
        if not count or _solve(grid, growth, trials, feeder):
            batch *= 2
            continue
        for done in range(count):
            arc = growth.arcs[growth.stack[done]]
            growth.zones[arc.end].arc = DEAD
            growth.closed[arc.branch] = False
            ties += not arc.was_closed
        if count > 1:
            for done in range(count):
                _offer_all(growth, signed(growth.arcs[growth.stack[done]].end))
        batch = max(count // 2, 1)
    for feeder in range(len(growth.changed)):
        if growth.changed[feeder]:
            _solve(grid, growth, trials, feeder)


@kernel
def _offer_all(growth: Growth, zone: int) -> None:
    for at in range(growth.zones[zone].first_arc, growth.zones[zone].end_arc):
        _offer(growth, signed(growth.arcs[at].back))


@kernel
def _operations(growth: Growth) -> int:
    operations = 0
    for at in range(len(growth.arcs)):
        arc = growth.arcs[at]
        is_live = growth.zones[arc.start].arc != DEAD or growth.zones[arc.end].arc != DEAD
        if at < arc.back and is_live and growth.closed[arc.branch] != arc.was_closed:
            operations += arc.toll
    growth.state[0].work += len(growth.arcs) // 8
    return operations


@kernel
def _meet_cap(grid: Grid, growth: Growth, trials: Trials) -> None:
    """Cut further up, at random, until the border of what stays off takes few enough operations."""
    while _operations(growth) > growth.state[0].cap:
        first = random_below(growth, len(growth.zones))
        chosen = 0
        for offset in range(len(growth.zones)):
            zone = (first + offset) % len(growth.zones)
            if growth.zones[zone].arc >= 0 and not growth.zones[zone].must:
                chosen = zone
                break
        if not chosen:
            return
        _cut(growth, chosen)
        _relieve(grid, growth, trials, signed(growth.zones[chosen].feeder))


@kernel
def _load_off_kw(growth: Growth) -> float:
    """In the load case in which it is most."""
    most = 0.0
    for case in range(len(growth.load_kw)):
        total = 0.0
        for zone in range(len(growth.zones)):
            if growth.zones[zone].arc == DEAD:
                total += growth.load_kw[case, zone]
        most = max(most, total)
    return most


@kernel
def _score(growth: Growth, trials: Trials) -> tuple[float, float, float, float]:
    """What must not be, the load that is off, the goal's peak, and the loss with the fee."""
    state = growth.state[0]
    cut_off = 0
    for zone in growth.zones:
        cut_off += zone.must and zone.arc == DEAD
    operations = _operations(growth)
    score = (0.0, 0.0, 0.0)
    for feeder in range(len(trials.kept)):
        score = including(score, trials.kept[feeder], state.goal)
    wrong = cut_off + max(operations - state.cap, 0) + score[0]
    return wrong, _load_off_kw(growth), score[1], score[2] + state.fee * operations


@kernel
def _replant(grid: Grid, growth: Growth, trials: Trials) -> None:
    """Go back to the kept tree."""
    for arc in growth.arcs:
        growth.closed[arc.branch] = False
    for zone in range(1, len(growth.zones)):
        growth.zones[zone].arc = DEAD
    growth.stack[0] = 0
    count = 1
    while count:
        count -= 1
        here = growth.zones[growth.stack[count]]
        for at in range(here.first_arc, here.end_arc):
            if growth.zones[growth.arcs[at].end].kept == at:
                _attach(growth, at)
                growth.stack[count] = growth.arcs[at].end
                count += 1
    for feeder in range(len(growth.changed)):
        if growth.changed[feeder]:
            _solve(grid, growth, trials, feeder)


@inlined
def _is_better(new: tuple[float, float, float, float], old: tuple[float, float, float, float]) -> bool:
    for part in range(4):
        if abs(new[part] - old[part]) > (_SAME_KW if part == 1 else 1e-12):
            return new[part] < old[part]
    return False


@entry
def anneal(grid: Grid, growth: Growth, trials: Trials, work: int, best: Array) -> None:
    """From the kept tree, for this much work. The best tree is left in the zones, and its score in `best`."""
    state = growth.state[0]
    kept = least = (np.inf, 0.0, 0.0, 0.0)
    _replant(grid, growth, trials)
    for feeder in range(len(growth.changed)):
        _relieve(grid, growth, trials, feeder)
    while state.work < work or math.isinf(least[0]):
        score = _score(growth, trials)
        if _is_better(score, least):
            least = score
            for zone in growth.zones:
                zone.best = zone.arc
        heat = state.heat * (1 - _CYCLES * state.work / work % 1) * random_below(growth, 1000) / 1000
        if score[0] < kept[0] or score[0] == kept[0] and score[1] <= kept[1] + heat + _SAME_KW:
            kept = score
            for zone in growth.zones:
                zone.kept = zone.arc
        else:
            _replant(grid, growth, trials)
        for feeder in range(len(growth.changed)):
            growth.changed[feeder] = False
        for _ in range(1 + random_below(growth, 3)):
            _ruin(grid, growth, trials)
        _grow(grid, growth, trials)
        if state.cap < NO_CAP:
            _meet_cap(grid, growth, trials)
    for part in range(4):
        best[part] = least[part]

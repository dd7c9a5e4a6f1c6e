"""Kernels that turn keys into open branches and back.

A *passage* is one chain's stretch of one loop vector. A *seat* is one branch's place in one loop vector.
"""

from typing import NamedTuple

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.compiling import entry, inlined, signed


class Layout(NamedTuple):
    loops: Array  # first_seat, length, first_passage, end_passage
    seats: Array  # the branch in each seat
    passages: Array  # chain, first, last: positions around the loop
    chains: Array  # start, end: junctions
    first_place: Array  # of each branch, in `places`
    places: Array  # loop, position: where a branch lies


class DecoderMemory(NamedTuple):
    nearest: Array  # of each chain: distance, branch, next chain at the same distance
    at_distance: Array  # the first chain at each distance
    leader: Array  # union-find over junctions


class EncoderMemory(NamedTuple):
    loops: Array  # holder, position, seen, came_from, offered
    waiting: Array  # by branch: open, and held by no loop yet
    queue: Array


@inlined
def picked_position(key: float, length: int) -> int:
    """Rule 1: a key picks a position around its loop vector. Keys outside [0, 1) pick the nearest end."""
    scaled = key * length
    return signed(min(scaled, length - 1.0)) if scaled > 0.0 else 0


@inlined
def _leader_of(leader: Array, junction: int) -> int:
    while leader[junction] != junction:
        leader[junction] = leader[leader[junction]]
        junction = leader[junction]
    return junction


@inlined
def _rank_chains(layout: Layout, keys: Array, nearest: Array, farthest: int) -> None:
    """Find each chain's branch that is nearest to a pick, measured around the loops that hold the chain."""
    for chain in range(len(nearest)):
        nearest[chain].distance = farthest
    for index in range(len(layout.loops)):
        loop = layout.loops[index]
        length = signed(loop.length)
        pick = picked_position(keys[index], length)
        for at in range(loop.first_passage, loop.end_passage):
            passage = layout.passages[at]
            first, last = signed(passage.first), signed(passage.last)
            ahead = first - pick + (length if first < pick else 0)
            behind = pick - last + (length if pick < last else 0)
            distance, position = (ahead, first) if ahead <= behind else (behind, last)
            if first <= pick <= last:
                distance, position = 0, pick
            if distance < nearest[passage.chain].distance:
                nearest[passage.chain].distance = distance
                nearest[passage.chain].branch = layout.seats[loop.first_seat + position]


@entry
def decode(layout: Layout, keys: Array, memory: DecoderMemory, opened: Array) -> None:
    """Grow a spanning tree from the chain farthest from a pick to the picked ones, and open what is left.

    Picks that obey rules 2 and 3 are exactly those whose complement is a spanning tree, so they are all kept.
    A pick that breaks a rule moves to the nearest branch that does not.
    """
    nearest, at_distance, leader = memory
    farthest = len(at_distance) - 1
    for row in range(len(keys)):
        _rank_chains(layout, keys[row], nearest, farthest)
        for distance in range(farthest + 1):
            at_distance[distance] = -1
        for chain in range(len(nearest)):
            nearest[chain].next = at_distance[nearest[chain].distance]
            at_distance[nearest[chain].distance] = chain
        for junction in range(len(leader)):
            leader[junction] = junction
        count = 0
        for distance in range(farthest, -1, -1):
            chain = at_distance[distance]
            while chain >= 0:
                start = _leader_of(leader, layout.chains[chain].start)
                end = _leader_of(leader, layout.chains[chain].end)
                if start == end:
                    opened[row, count] = nearest[chain].branch
                    count += 1
                leader[max(start, end)] = min(start, end)
                chain = nearest[chain].next


@inlined
def _seat_branch(layout: Layout, memory: EncoderMemory, branch: int, stamp: int) -> None:
    """Give `branch` a loop of its own, moving others along the shortest augmenting path."""
    loops, queue = memory.loops, memory.queue
    head = tail = 0
    moving = signed(branch)
    vacated = signed(-1)
    while True:
        for at in range(layout.first_place[moving], layout.first_place[moving + 1]):
            loop = signed(layout.places[at].loop)
            if loops[loop].seen == stamp:
                continue
            loops[loop].seen = stamp
            loops[loop].came_from = vacated
            loops[loop].offered = layout.places[at].position
            if loops[loop].holder < 0:
                while loop >= 0:
                    before = signed(loops[loop].came_from)
                    loops[loop].holder = branch if before < 0 else loops[before].holder
                    loops[loop].position = loops[loop].offered
                    loop = before
                return
            queue[tail] = loop
            tail += 1
        if head == tail:
            return
        vacated = signed(queue[head])
        moving = signed(loops[vacated].holder)
        head += 1


@entry
def encode(layout: Layout, opened: Array, memory: EncoderMemory, keys: Array) -> None:
    """Match each open branch with a loop that holds it. A key that already picks its branch is left as it is."""
    loops, waiting = memory.loops, memory.waiting
    stamp = 0
    for row in range(len(keys)):
        for branch in opened[row]:
            waiting[branch] = True
        for index in range(len(loops)):
            position = picked_position(keys[row, index], layout.loops[index].length)
            branch = layout.seats[layout.loops[index].first_seat + position]
            loops[index].holder = signed(branch) if waiting[branch] else -1
            loops[index].position = position
            waiting[branch] = False
        for branch in opened[row]:
            if waiting[branch]:
                stamp += 1
                _seat_branch(layout, memory, branch, stamp)
                waiting[branch] = False
        for index in range(len(loops)):
            length = layout.loops[index].length
            if loops[index].position != picked_position(keys[row, index], length):
                keys[row, index] = (loops[index].position + 0.5) / length

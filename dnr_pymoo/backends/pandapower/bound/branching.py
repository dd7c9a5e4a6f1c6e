"""Best-first branch and bound on one part. A node is the set of options that are still allowed."""

import heapq
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.pandapower.bound.program import Solved
from dnr_pymoo.backends.pandapower.bound.relaxation import Relaxation
from dnr_pymoo.common.arrays import Array

CLOSE_ENOUGH = 0.9e-4
_WHOLE = 1e-4  # a share that is this near to 0 or 1


class Node(NamedTuple):
    bound: float
    number: int
    allowed: Array
    cause: tuple[int, int, float]  # the split that led here, the side, and how much of the parent's solution it forbids


class Brancher:
    def __init__(self, relaxation: Relaxation, least: float, cutoff: float, loss_of: Callable[[Array], float]) -> None:
        """`loss_of` gives the loss with these edges open: infinite if that is not allowed, and NaN if it is unknown."""
        self.relaxation = relaxation
        self.cutoff = cutoff
        self.loss_of = loss_of
        self.options = relaxation.options
        self._first = np.flatnonzero(np.diff(self.options["chain"], prepend=-1))
        self._numbers = itertools.count()
        self._closed = np.inf  # the least bound of the nodes that are done
        self._gains = np.zeros((2, 2, len(self.options)))  # sums and counts, by side and split
        self.waiting = [Node(max(least, 0), next(self._numbers), np.ones(len(self.options), bool), (0, 0, 0))]
        self.running: dict[int, float] = {}
        self.root_bound = least  # of all configurations; unlike `bound`, it is not clipped at the cutoff

    @property
    def enough(self) -> float:
        return self.cutoff * (1 - CLOSE_ENOUGH)

    @property
    def bound(self) -> float:
        return min(self.cutoff, self._closed, *self.running.values(), *(node.bound for node in self.waiting[:1]))

    @property
    def promise(self) -> float:
        return min(self.enough, self._closed) - self.waiting[0].bound if self.waiting else 0.0

    def take(self) -> Node:
        node = heapq.heappop(self.waiting)
        self.running[node.number] = node.bound
        return node

    def solve(self, node: Node, must_end: Callable[[], bool]) -> Solved:
        return self.relaxation.program.solve(node.allowed, self.enough - self.relaxation.constant, must_end)

    def conclude(self, node: Node, solved: Solved) -> None:
        bound = max(node.bound, solved.bound + self.relaxation.constant)
        split, side, forbidden = node.cause
        del self.running[node.number]
        if node.allowed.all():
            self.root_bound = bound
        if forbidden:
            self._gains[:, side, split] += (min(bound, self.cutoff) - node.bound) / forbidden, 1
        if bound >= self.enough:
            self._closed = min(self._closed, bound)
            return
        column, option, _ = self.relaxation.copies.T
        shares = np.bincount(option, solved.x[column], len(self.options)) / np.where(self.options["edge"] < 0, 1, 2)
        likeliest = np.lexsort((-shares, ~node.allowed, self.options["chain"]))[self._first]
        loss = self.loss_of(self.options["edge"][likeliest])
        self.cutoff = float(np.fmin(self.cutoff, loss))
        if node.allowed.sum() == len(self._first):
            self._closed = min(self._closed, bound if np.isnan(loss) else loss)
            return
        self._branch(bound, self._hopeful(node.allowed, solved), np.maximum(shares, 0))

    def _hopeful(self, allowed: Array, solved: Solved) -> Array:
        """Without the options whose cheapest copies alone lift the bound far enough."""
        column, option, side = self.relaxation.copies.T
        dearer = np.full((2, len(self.options)), np.inf)
        usable = np.append(allowed, True)[self.relaxation.program.needs[column]].all(axis=1)
        np.minimum.at(dearer, (side[usable], option[usable]), solved.dearer[column[usable]])
        further = np.where(self.options["edge"] < 0, dearer.min(axis=0), dearer.sum(axis=0))
        least = max(solved.bound, -1e300) + self.relaxation.constant + further
        hopeless = allowed & (least >= self.enough)
        self._closed = min(self._closed, least[hopeless].min(initial=np.inf))
        return allowed & ~hopeless

    def _branch(self, bound: float, allowed: Array, shares: Array) -> None:
        """A split lies after an option, and parts those of its chain into two."""
        chain = self.options["chain"]
        at = np.arange(len(self.options))
        after = self._sums(allowed * 1.0)[1]
        splits = allowed & (after > 0.5)
        if not splits.any():
            self._push(bound, allowed, (0, 0, 0))
            return
        masses = self._sums(shares)
        moments = self._sums(shares * self.options["load"])
        left, right = (moment / np.maximum(mass, 1e-9) for moment, mass in zip(moments, masses))
        forbidden = np.array(masses)[::-1] * (np.maximum(right - left, 0) + 1e-4)
        sums, counts = self._gains
        usual = (sums.sum() + 1e-9) / max(counts.sum(), 1)
        gains = forbidden * (sums + usual) / (counts + 1)
        score = gains.prod(axis=0)
        if not (splits & (np.minimum(*masses) > _WHOLE)).any():
            # The solution is whole, yet no proof. It gives way as its heaviest choices are made one by one.
            score = (shares + np.roll(shares, -1)) * (1 + abs(self.options["load"]))
            forbidden = 0 * forbidden
        else:
            splits &= np.minimum(*masses) > _WHOLE
        split = int(np.where(splits, score, -1).argmax())
        for side, banned in enumerate((at > split, at <= split)):
            self._push(bound, allowed & ~(banned & (chain == chain[split])), (split, side, forbidden[side, split]))

    def _sums(self, values: Array) -> tuple[Array, Array]:
        """Within each chain: up to each option, and beyond it."""
        running = values.cumsum()
        chain = self.options["chain"]
        before = running - (running - values)[self._first][chain]
        return before, np.add.reduceat(values, self._first)[chain] - before

    def _push(self, bound: float, allowed: Array, cause: tuple[int, int, float]) -> None:
        """Each junction is fed by one arc, and each chain takes one option."""
        chain = self.options["chain"]
        feeds = self.options["feeds"]
        count = -1
        while count != allowed.sum():  # until a round rules out no further option
            count = allowed.sum()
            is_only = allowed & (np.bincount(chain, allowed)[chain] == 1)
            allowed = allowed & (is_only | (feeds == 0) | (np.bincount(feeds, is_only)[feeds] == 0))
            is_only = allowed & (feeds > 0) & (np.bincount(feeds, allowed)[feeds] == 1)
            allowed = allowed & (is_only | (np.bincount(chain, is_only)[chain] == 0))
        if np.bincount(chain, allowed).all() and np.bincount(feeds, allowed)[feeds[feeds > 0]].all():
            heapq.heappush(self.waiting, Node(bound, next(self._numbers), allowed, cause))

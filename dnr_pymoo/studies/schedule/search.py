"""Improving a schedule: find candidates near its path, take the cheapest path through them, and repeat."""

from collections.abc import Callable, Iterator

import numpy as np

from dnr_pymoo.backends.step_model import Tolls
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.progress import progress_bar
from dnr_pymoo.grid.exchanges import exchanges
from dnr_pymoo.studies.schedule.candidates import Candidates
from dnr_pymoo.studies.schedule.paths import Terms, starts

MOST_CANDIDATES = 2000  # of one path problem
_MOST_COSTS = 1_500_000  # its blocks times its candidates
_BLOCKS = 48
_MOST_ROUNDS, _IDLE_ROUNDS = 40, 2
_LEAST_GAIN = 1e-6
_MOST_VISITS = 6_000_000  # of a node, for the neighbours of one round
_MOST_PERIODS, _RANDOM_SPANS = 24, 6  # that the local search improves in one round


class PathSearch:
    """`path` has the number of a candidate for each step. It keeps the terms at all times, and only gets better."""

    def __init__(self, candidates: Candidates, terms: Terms, seed: int, interrupted: Callable[[], bool]) -> None:
        self.candidates = candidates
        self.terms = terms
        self.interrupted = interrupted
        self.n_steps = len(candidates.series.hours)
        self.path = np.zeros(self.n_steps, np.int64)
        self.used = np.zeros(1, np.int64)  # the candidates of all paths so far
        self._graph = candidates.graph
        self._random = np.random.default_rng(seed)
        self._grid = even_cuts(self.n_steps, _BLOCKS)

    def add_free_optima(self, start: Array) -> None:
        """The best of each typical step, and of the whole time and its halves, quarters and eighths, at no price."""
        typical = self.candidates.typical
        groups = [np.flatnonzero(typical.of_step == number) for number in np.unique(typical.of_step)]
        groups += [
            part for count in (1, 2, 4, 8) for part in np.array_split(np.arange(self.n_steps), count) if len(part) > 1
        ]
        free = Tolls(self._graph.toll, 0.0, None)
        found = [self._improved(start, steps, free) for steps in groups if not self.interrupted()]
        self.candidates.add(np.array([start, *found]))

    def improve(self, is_late: Callable[[], bool]) -> None:
        idle_rounds = 0
        with progress_bar("improving the schedule", " rounds") as bar:
            for _ in range(_MOST_ROUNDS):
                if self.interrupted():
                    break
                near = self.candidates.add(np.vstack([*self._with_neighbours_held(), self._exchanges()]))
                idle_rounds = 0 if self.reroute(near) else idle_rounds + 1
                bar.update()
                if idle_rounds == _IDLE_ROUNDS or is_late():
                    break

    def reroute(self, preferred: Array) -> bool:
        """First in blocks of steps with many candidates, and then step by step with few. Has it gained?"""
        has_gained = self._reroute_in(np.union1d(self._grid, starts(self.path)), preferred)
        if len(self._grid) < self.n_steps:
            has_gained |= self._reroute_in(np.arange(self.n_steps), self.used)
        return has_gained

    def _reroute_in(self, cuts: Array, preferred: Array) -> bool:
        candidates, numbers = self.candidates, np.arange(len(self.candidates))
        is_on_path = np.isin(numbers, self.path)
        order = np.lexsort((candidates.regret(self.path), ~np.isin(numbers, preferred), ~is_on_path))
        numbers = np.sort(order[: max(min(MOST_CANDIDATES, _MOST_COSTS // len(cuts)), is_on_path.sum() + 1)])
        paths = candidates.paths(numbers, cuts)
        found = paths.cheapest(self.terms)
        new, old = (paths.total(path, self.terms) for path in (found, np.searchsorted(numbers, self.path[cuts])))
        if new.beats(old):
            self.path = numbers[found].repeat(np.diff(cuts, append=self.n_steps))
            self.used = np.union1d(self.used, numbers[found])
        return new.beats(old, _LEAST_GAIN)

    def _exchanges(self) -> Array:
        """All that are one branch exchange from a candidate of the path, as far as the effort allows."""
        candidates = self.candidates
        most = max(_MOST_VISITS // (candidates.model.n_nodes * len(candidates.typical.shapes)), 1)
        on_path = self._random.permutation(np.unique(self.path))[:_MOST_PERIODS]
        return self._random.permutation(np.vstack([exchanges(self._graph, candidates.opened[row]) for row in on_path]))[
            :most
        ]

    def _with_neighbours_held(self) -> Iterator[Array]:
        """The best for each period, for two in a row, and for some other spans, given what comes before and after."""
        cuts = np.append(starts(self.path), self.n_steps).tolist()
        spans = self._random.permutation([*zip(cuts, cuts[1:]), *zip(cuts, cuts[2:])])[:_MOST_PERIODS].tolist()
        ends = np.union1d(self._grid, cuts)
        spans += [sorted(self._random.choice(ends, 2, replace=False)) for _ in range(_RANDOM_SPANS)]
        is_open = self._graph.really_open(self.candidates.opened[self.path[cuts[:-1]]])
        is_open = np.vstack([~self._graph.closed, is_open])  # the present state, and then each period
        operations = (is_open[1:] != is_open[:-1]) @ abs(self._graph.toll)
        for first, end in spans:
            if not self.interrupted():
                before, after = np.searchsorted(cuts, [first - 1, end], "right")
                outside = operations[:before].sum() + operations[after:].sum() + len(self._graph.forced)
                tolls = self._tolls(is_open[[before, after] if end < self.n_steps else [before]], first, end, outside)
                start = self.candidates.opened[self.path[(first + end) // 2]]
                yield self._improved(start, np.arange(first, end), tolls)

    def _tolls(self, neighbours: Array, first: int, end: int, operations_outside: int) -> Tolls:
        """`neighbours` say of each edge whether it is open."""
        weight = abs(self._graph.toll)
        hours = self.candidates.series.hours[first:end].sum()
        fee_kw = self.terms.price_kwh / hours if hours else np.inf
        cap = self.terms.operations
        if cap is not None:
            cap = min(cap, 2**30) - operations_outside - int((neighbours @ weight).sum())
        return Tolls(np.where(neighbours, -weight, weight).sum(axis=0), fee_kw, cap)

    def _improved(self, start: Array, steps: Array, tolls: Tolls) -> Array:
        typical = self.candidates.typical
        cases, of_step = np.unique(typical.of_step[steps], return_inverse=True)
        hours = np.bincount(of_step, self.candidates.series.hours[steps])
        shares = hours / hours.sum() if hours.any() else np.full(len(cases), 1 / len(cases))
        return self.candidates.model.improved(start[None], typical.shapes[cases], shares, tolls, self._random)[0]


def even_cuts(n_steps: int, n_blocks: int) -> Array:
    """Where each block begins."""
    return np.unique(np.arange(n_blocks) * n_steps // n_blocks)

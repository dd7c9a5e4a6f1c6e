"""The cheapest *path*: a candidate configuration for each block of time, at a price and within caps."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, is_unsolved, summed_violation
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.kernels.schedule import STAYED, Labels, Transitions, extend_labels, trace_back
from dnr_pymoo.studies.schedule.transitions import operations_between

_MOST_LABELS = 100_000_000
_BISECTIONS = 16
# A violation counts in whole units of this, so that equal sums are equal in any order.
_VIOLATION_UNIT, _WORST_VIOLATION = 1e-7, 1e4
_EQUAL = 1e-9


class Terms(NamedTuple):
    price_kwh: float
    operations: int | None = None
    changes: int | None = None


class Costs(NamedTuple):
    """Each by block of time and candidate."""

    violation: Array
    energy_kwh: Array

    @classmethod
    def of(cls, figures: Array, hours: Array) -> "Costs":
        """From figures by candidate and step."""
        violation = np.ceil(np.minimum(summed_violation(figures), _WORST_VIOLATION) / _VIOLATION_UNIT)
        energy_kwh = np.where(is_unsolved(figures), 0.0, figures[..., LOSS_KW]) * hours
        return cls(violation.T, energy_kwh.T)


class Total(NamedTuple):
    violation: float
    cost_kwh: float  # the energy, and the price of the operations
    operations: int
    changes: int

    def beats(self, rival: "Total", share: float = _EQUAL) -> bool:
        if self.violation != rival.violation:
            return bool(self.violation < rival.violation)
        return bool(self.cost_kwh < rival.cost_kwh - share * abs(rival.cost_kwh))

    def is_within(self, terms: Terms) -> bool:
        pairs = (self.operations, terms.operations), (self.changes, terms.changes)
        return all(cap is None or used <= cap for used, cap in pairs)


class Paths:
    """Through these candidates, from the present state."""

    def __init__(self, graph: SwitchGraph, opened: Array, costs: Costs) -> None:
        self.costs = Costs(*map(np.ascontiguousarray, costs))
        self.first = graph.operations(opened)
        self.between = operations_between(graph, opened)
        self.is_exact = True  # every path so far was the cheapest that there is

    def total(self, path: Array, terms: Terms) -> Total:
        blocks = np.arange(len(path))
        later = self.between[path[:-1], path[1:]]
        operations = int(self.first[path[0]] + later.sum())
        cost_kwh = self.costs.energy_kwh[blocks, path].sum() + terms.price_kwh * operations
        return Total(self.costs.violation[blocks, path].sum(), cost_kwh, operations, int(np.count_nonzero(later)))

    def cheapest(self, terms: Terms) -> Array:
        """A cap multiplies the work, and so is only imposed once a path has broken it."""
        imposed = Terms(terms.price_kwh, changes=0 if terms.changes == 0 else None)
        while True:
            path = self._shortest(imposed)
            total = self.total(path, terms)
            if total.is_within(terms):
                return path
            if terms.changes is not None and total.changes > terms.changes:
                imposed = imposed._replace(changes=terms.changes)
            else:
                imposed = imposed._replace(operations=terms.operations)
            if np.prod(self._shape(imposed)) * len(path) > _MOST_LABELS:
                return self._at_a_higher_price(terms)

    def _at_a_higher_price(self, terms: Terms) -> Array:
        """For caps that are too large to count up to: the lowest price that keeps them."""
        self.is_exact = False
        best = self._shortest(terms._replace(operations=None, changes=0), terms.operations)
        high = np.log(self.costs.energy_kwh.max(axis=1).sum() + 1)
        low = high - 25
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            path = self._shortest(Terms(terms.price_kwh + np.exp(middle)))
            total = self.total(path, terms)
            low, high = (low, middle) if total.is_within(terms) else (middle, high)
            if total.is_within(terms) and total.beats(self.total(best, terms)):
                best = path
        return best

    def _shape(self, terms: Terms) -> tuple[int, int, int]:
        return (terms.changes or 0) + 1, (terms.operations or 0) + 1, len(self.first)

    def _shortest(self, terms: Terms, most_at_first: int | None = None) -> Array:
        units = int(terms.changes is not None), int(terms.operations is not None)
        moves = Transitions(self.between, float(terms.price_kwh), *units)
        shape = self._shape(terms)
        start = np.where(units[1] * self.first <= np.arange(shape[1])[:, None], 0.0, np.inf) + np.zeros(shape)
        if most_at_first is not None:
            start[..., self.first > most_at_first] = np.inf
        old, new = (Labels(start.copy(), start + terms.price_kwh * self.first) for _ in range(2))
        came = np.full((len(self.costs.violation), *shape), STAYED, np.int16)
        extend_labels(*self.costs, moves, old, new, came)
        path = np.empty(len(came), np.int64)
        trace_back(came, moves, int(np.lexsort((self.first, old.cost[-1, -1], old.violation[-1, -1]))[0]), path)
        return path


def starts(path: Array) -> Array:
    """Where each of its periods begins."""
    return np.flatnonzero(np.diff(path, prepend=-1))

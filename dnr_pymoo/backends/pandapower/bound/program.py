"""A conic program whose columns belong to options, and a bound on it that does not rest on the solver."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, identity, vstack

from dnr_pymoo.common.arrays import Array

ZERO, POSITIVE, CONE = range(3)
ALWAYS = -1  # in place of an option

# Times the number of columns, the solver sees each as this much cheaper, which covers what its prices leave open.
_DISCOUNT = 1e-10
_MANY_COLUMNS = 25_000  # from here, a supernodal factorisation pays


class Solved(NamedTuple):
    bound: float
    x: Array  # by column
    dearer: Array  # by column: how much each unit of it adds to the bound


class Builder:
    """Each row is a linear form that is 0, is not negative, or is one of the four of a second-order cone."""

    def __init__(self) -> None:
        self.columns: list[tuple[float, int, int]] = []
        self.kinds: list[int] = []
        self.constants: dict[int, float] = {}
        self.cost: dict[int, float] = {}
        self._named: dict[Hashable, int] = {}
        self._rows: list[int] = []
        self._columns: list[int] = []
        self._values: list[float] = []

    def column(self, most: float, needs: tuple[int, int]) -> int:
        """It is not negative. `most` is known to hold, and is not given to the solver."""
        self.columns.append((most, *needs))
        return len(self.columns) - 1

    def row(self, kind: int, name: Hashable = None) -> int:
        """A new row, or the one that already has this name."""
        new = len(self.kinds)
        row = new if name is None else self._named.setdefault(name, new)
        if row == new:
            self.kinds.append(kind)
        return row

    def put(self, row: int, columns: Sequence[int], values: Sequence[float] | Array) -> None:
        self._rows += [row] * len(columns)
        self._columns += columns
        self._values += values.tolist() if isinstance(values, np.ndarray) else values

    def charge(self, columns: Sequence[int], values: Sequence[float] | Array) -> None:
        for column, value in zip(columns, values):
            self.cost[column] = self.cost.get(column, 0.0) + value

    def matrix(self) -> csc_array:
        matrix = coo_array((self._values, (self._rows, self._columns)), (len(self.kinds), len(self.columns))).tocsc()
        matrix.eliminate_zeros()
        return matrix


class Program:
    def __init__(self, builder: Builder, unit: float) -> None:
        """The solver sees the cost in multiples of `unit`."""
        order = np.argsort(builder.kinds, kind="stable")
        table = np.array(builder.columns).reshape(-1, 3)
        self.kinds = np.array(builder.kinds)[order]
        self.matrix = builder.matrix()[order].tocsc()
        self.unit = unit
        self.constants = _dense(builder.constants, len(order))[order]
        self.cost = _dense(builder.cost, len(table)) / unit
        self.most = table[:, 0]
        self.needs = table[:, 1:].astype(np.int64)

    def solve(self, allowed: Array, enough: float, must_end: Callable[[], bool]) -> Solved:
        """With only the columns whose options are `allowed`. It ends early once the bound is sure to be `enough`."""
        import clarabel

        columns = np.flatnonzero(np.append(allowed, True)[self.needs].all(axis=1))
        matrix = self.matrix[:, columns]
        cost = self.cost[columns]
        used = (np.bincount(matrix.indices, minlength=len(self.kinds)) > 0) | (self.constants != 0)
        used[self.kinds == CONE] = used[self.kinds == CONE].reshape(-1, 4).any(axis=1).repeat(4)
        matrix = matrix[used]
        constants = self.constants[used]
        counts = np.bincount(self.kinds[used], minlength=3)
        size = len(columns)
        discount = _DISCOUNT * max(size, 500)
        cones = [clarabel.ZeroConeT(counts[ZERO]), clarabel.NonnegativeConeT(counts[POSITIVE])]
        cones += [clarabel.SecondOrderConeT(4)] * (counts[CONE] // 4) + [clarabel.NonnegativeConeT(size)]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.iterative_refinement_enable = False
        settings.presolve_enable = False
        settings.direct_solve_method = "faer" if size > _MANY_COLUMNS else "qdldl"
        settings.max_threads = 1
        settings.tol_gap_rel = 20 * discount
        settings.tol_feas = discount / 50
        rows = -csc_array(vstack([matrix, identity(size)]))
        right = np.pad(constants, (0, size))
        solver = clarabel.DefaultSolver(csc_array((size, size)), cost - discount, rows, right, cones, settings)
        goal = enough / self.unit
        solver.set_termination_callback(
            lambda now: bool(must_end() or (now.res_dual < discount / 50 and now.cost_dual > goal))
        )
        solution = solver.solve()
        prices = _into_cones(np.nan_to_num(solution.z[: len(constants)]), counts)
        x, dearer = np.zeros((2, len(self.cost)))
        x[columns] = np.nan_to_num(solution.x)
        paid = matrix.T @ prices

        def weak_duality(cost: Array) -> float:
            """It holds for any prices in the cones. A column that they overpay counts at the end of its range."""
            terms = np.append(np.minimum(cost - paid, 0) * self.most[columns], -constants * prices)
            return terms.sum() - 1e-12 * abs(terms).sum()

        if weak_duality(0 * cost) > 0:
            return Solved(np.inf, x, dearer)
        dearer[columns] = self.unit * np.maximum(cost - paid, 0)
        return Solved(float(np.nan_to_num(self.unit * weak_duality(cost), nan=-np.inf)), x, dearer)


def _into_cones(prices: Array, counts: Array) -> Array:
    _, positive, cones = np.split(prices, counts.cumsum()[:2])
    positive[:] = np.maximum(positive, 0)
    cones = cones.reshape(-1, 4)
    cones[:, 0] = np.maximum(cones[:, 0], np.linalg.norm(cones[:, 1:], axis=1))
    return prices


def _dense(values: dict[int, float], size: int) -> Array:
    return np.bincount(np.array(list(values), np.int64), list(values.values()), size).astype(float)

"""The seam to the physics: a judge turns any state into plain tables of buses and branches."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.net.limits import Limits
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import TOLERANCE, UNSOLVED
from dnr_pymoo.grid.switching.wiring import Id, Wiring

UNSETTLED = "The controllers do not settle. Look for a band that is narrower than one tap step, or two that conflict."


@dataclass(frozen=True)
class Solution:
    """Each has a row per load case. NaN is unsupplied or unrated."""

    vm_pu: Array  # by bus
    loading_percent: Array  # by rated element
    loss_kw: Array  # by vertex of the wiring
    start: dict[str, Any] | None = None  # the options that the solver needed in order to converge, if any


class Judge(Protocol):
    name: str  # that of its engine
    feeders_are_independent: bool  # whether those that meet only at a source leave each other unchanged
    tolerance_kw: float
    trouble: str | None  # why some state had no solution, if that is known

    def run(self, open_elements: Iterable[Id], wiring: Wiring | None = None) -> Solution | None:
        """Solve any state, radial or not, of the switch graph's wiring or another. None if it has no solution."""


def worst(function: np.ufunc, values: Array, axis: int | None = None) -> Any:
    """`np.fmin` or `np.fmax` over the values that are known; NaN if none is."""
    return function.reduce(values, axis=axis, initial=np.nan)


def excess(ratio: Array) -> Array:
    """Relative excesses, with 0 for those that are within the limit or unknown."""
    return np.where(ratio > TOLERANCE, ratio, 0.0)


def busbar_limits(network: Network, limits: Limits) -> tuple[Array, Array, Array]:
    """One bus that stands for each busbar, and the tightest lower and upper limit there."""
    busbar = network.busbar
    order = np.argsort(network.graph.inner[: len(busbar)], kind="stable")
    buses = order[np.unique(busbar[order], return_index=True)[1]]
    low, high = np.zeros(len(buses)), np.full(len(buses), np.inf)
    np.fmax.at(low, busbar, limits.vm_min_pu)
    np.fmin.at(high, busbar, limits.vm_max_pu)
    return buses, low, high


class JudgedEngine:
    """The engine that asks the judge about every configuration."""

    def __init__(self, network: Network, judge: Judge, limits: Limits) -> None:
        self.network, self.judge, self.limits = network, judge, limits
        self._buses, self._low, self._high = busbar_limits(network, limits)

    def solve(self, opened: Array) -> Array:
        return np.array([self.figures(self.judge.run(self.network.graph.open_elements(edges))) for edges in opened])

    def figures(self, solution: Solution | None) -> Array:
        if solution is None:
            return UNSOLVED
        vm_pu, loading = solution.vm_pu[:, self._buses], worst(np.fmax, solution.loading_percent, 0)
        lowest, highest = worst(np.fmin, vm_pu, 0), worst(np.fmax, vm_pu, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            under, over = excess(1 - lowest / self._low), excess(highest / self._high - 1)
        return np.array(
            [
                self.network.case_weights @ solution.loss_kw.sum(axis=1),
                np.nan_to_num(worst(np.fmin, lowest), nan=1.0),
                np.nan_to_num(worst(np.fmax, highest), nan=1.0),
                np.nan_to_num(worst(np.fmax, loading[: self.limits.n_branches])),
                under.sum(),
                over.sum(),
                excess(loading / self.limits.loading_percent - 1).sum(),
            ]
        )

"""The limits of each bus, and of everything that has a rating."""

from dataclasses import dataclass, replace

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import TOLERANCE
from dnr_pymoo.grid.solution import Solution, worst

DEFAULT_VM_MIN_PU, DEFAULT_VM_MAX_PU, DEFAULT_LOADING_PERCENT = 0.9, 1.1, 100.0
SMALLEST_SIZE_MW = 1e-3

# By limit: 1 where higher values are worse, and the change that a planner would notice.
DIRECTION = {"vm_min_pu": -1, "vm_max_pu": 1, "loading_percent": 1}
NOTICEABLE = {"vm_min_pu": 0.005, "vm_max_pu": 0.005, "loading_percent": 5.0}

# Keeps a state within the limits that were widened for it, on every fast model.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Limits:
    """Voltages by bus, NaN where there is none. The rest by *rated* element: branches, then switches and generators."""

    vm_min_pu: Array
    vm_max_pu: Array
    loading_percent: Array
    table: Array
    index: Array
    vertex: Array  # of the wiring, where the element's current flows
    max_p_mw: Array  # of a generator, which counts as loaded to 100% there

    @property
    def n_branches(self) -> int:
        return int((~np.isin(self.table, ("switch", "gen"))).sum())

    def excesses(self, solution: Solution) -> dict[str, Array]:
        """For each limit, the relative excess by load case and by bus or rated element."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "vm_min_pu": excess(1 - solution.vm_pu / self.vm_min_pu),
                "vm_max_pu": excess(solution.vm_pu / self.vm_max_pu - 1),
                "loading_percent": excess(solution.loading_percent / self.loading_percent - 1),
            }

    def are_kept_by(self, solution: Solution | None) -> bool:
        return solution is not None and not any(amounts.any() for amounts in self.excesses(solution).values())

    def widened_to(self, solution: Solution | None, slack: float = 0.0) -> "Limits":
        """Wherever this state is beyond a limit, its value becomes the limit, plus this share of what is noticeable."""
        if solution is None:
            return self
        wider = {}
        for limit, sign in DIRECTION.items():
            value = sign * worst_case(solution, limit)
            allowed = sign * getattr(self, limit)
            roomy = value + _ROUNDING * abs(value) + slack * NOTICEABLE[limit]
            wider[limit] = sign * np.where(value > allowed, roomy, allowed)
        return replace(self, **wider)

    def tightened_by(self, solution: Solution, missed: "Limits") -> "Limits":
        """Wherever this state is beyond the limits `missed`, these become tighter by as much."""
        tighter = {}
        for limit, sign in DIRECTION.items():
            beyond = np.fmax(sign * (worst_case(solution, limit) - getattr(missed, limit)), 0)
            tighter[limit] = getattr(self, limit) - sign * beyond
        return replace(self, **tighter)


def worst_case(solution: Solution, limit: str) -> Array:
    """By bus or rated element, the value that comes nearest to this limit in any load case."""
    values = solution.loading_percent if limit == "loading_percent" else solution.vm_pu
    return worst(np.fmax if DIRECTION[limit] > 0 else np.fmin, values, 0)


def excess(ratio: Array) -> Array:
    """Relative excesses, with 0 for those that are within the limit or unknown."""
    return np.where(ratio > TOLERANCE, ratio, 0.0)


def as_loading(p_mw: Array, max_p_mw: Array) -> Array:
    return 100 + 100 * (p_mw - max_p_mw) / np.maximum(abs(max_p_mw), SMALLEST_SIZE_MW)


def as_power(loading_percent: float, max_p_mw: float) -> float:
    return max_p_mw + (loading_percent / 100 - 1) * max(abs(max_p_mw), SMALLEST_SIZE_MW)

"""pandapower, which defines the physics and supplies every reported figure."""

import copy
import threading
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp

from dnr_pymoo.compiled import Array
from dnr_pymoo.errors import InputError, first_line
from dnr_pymoo.network.elements import BRANCH_BUSES, flags, numbers, set_open
from dnr_pymoo.network.limits import TOLERANCE
from dnr_pymoo.network.prepared import Network
from dnr_pymoo.powerflow.engine import UNSOLVED

# pandapower changes the net that it solves, and `catch_warnings` changes the interpreter, so threads take turns.
_LOCK = threading.Lock()


@dataclass(frozen=True)
class Solution:
    """By load case, and by bus or by branch in the order of `BRANCH_BUSES`. NaN is unsupplied or unrated."""

    vm_pu: Array
    loading_percent: Array
    loss_kw: Array  # the branches, and then the switches, which lose power if they have an impedance


def worst(function: np.ufunc, values: Array, axis: int | None = None) -> Any:
    """`np.fmin` or `np.fmax` over the values that are known; NaN if none is."""
    return function.reduce(values, axis=axis, initial=np.nan)


def excess(ratio: Array) -> Array:
    """Relative excesses, with 0 for those that are within the limit or unknown."""
    return np.where(ratio > TOLERANCE, ratio, 0.0)


class PandapowerEngine:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._net = copy.deepcopy(network.net)
        self._low, self._high = network.limits.of_busbars()
        self._counted = np.unique(network.limits.busbar, return_index=True)[1]

    def solve(self, opened: Array) -> Array:
        return np.array([self.figures(self.run(self.network.graph.open_elements(edges))) for edges in opened])

    def run(self, open_elements: Iterable[int]) -> Solution | None:
        """Solve any state, radial or not, in every load case. None if one of them does not converge."""
        base, net, scenarios = self.network.net, self._net, self.network.scenarios
        with _LOCK, warnings.catch_warnings(action="ignore"):
            net.line["in_service"], net.switch["closed"] = flags(base.line).copy(), flags(base.switch, "closed").copy()
            set_open(net, self.network.graph.element, open_elements)
            cases = []
            for case in range(len(self.network.case_weights)):
                for kind, factors in scenarios.factors.items() if scenarios else ():
                    net[kind]["scaling"] = numbers(base[kind], "scaling") * factors[case]
                if not _converges(net):
                    return None
                cases.append(_results(net))
        return Solution(*(np.array(part) for part in zip(*cases)))

    def figures(self, solution: Solution | None) -> Array:
        if solution is None:
            return UNSOLVED
        lowest, highest = worst(np.fmin, solution.vm_pu, 0), worst(np.fmax, solution.vm_pu, 0)
        loading = worst(np.fmax, solution.loading_percent, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            under, over = excess(1 - lowest / self._low), excess(highest / self._high - 1)
        return np.array(
            [
                self.network.case_weights @ solution.loss_kw.sum(axis=1),
                worst(np.fmin, lowest),
                worst(np.fmax, highest),
                np.nan_to_num(worst(np.fmax, loading)),
                under[self._counted].sum(),
                over[self._counted].sum(),
                excess(loading / self.network.limits.loading_percent - 1).sum(),
            ]
        )


def _converges(net: pp.pandapowerNet) -> bool:
    try:
        # With numba, pandapower compiles for seconds in every process and then saves a few milliseconds a run.
        pp.runpp(net, numba=False)
    except (pp.LoadflowNotConverged, np.linalg.LinAlgError):
        return False
    except Exception as error:  # pandapower reports faulty data with many types, UserWarning among them
        raise InputError(f"pandapower cannot solve this network: {type(error).__name__}: {first_line(error)}") from None
    return True


def _results(net: pp.pandapowerNet) -> tuple[Array, Array, Array]:
    def column(table: str, name: str) -> Array:
        results = net[f"res_{table}"]
        return numbers(results, name) if len(results) == len(net[table]) > 0 else np.full(len(net[table]), np.nan)

    loading = np.concatenate([column(table, "loading_percent") for table in BRANCH_BUSES])
    in_switches = column("switch", "p_from_mw") + column("switch", "p_to_mw")
    loss_mw = np.concatenate([*(column(table, "pl_mw") for table in BRANCH_BUSES), in_switches])
    return column("bus", "vm_pu"), loading, 1e3 * np.nan_to_num(loss_mw)

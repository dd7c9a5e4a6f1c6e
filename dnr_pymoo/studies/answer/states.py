"""Any state of the network, solved by the judge and put into words and figures."""

import numpy as np
import pandas as pd

from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.net.limits import Limits, as_power
from dnr_pymoo.backends.pandapower.physics import Physics
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.solution import Solution, excess, worst
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import State, Violation

# A network of which more than this share of the load is out of reach, without any outage, has been misread.
_MOST_OUT_OF_REACH = 0.5


def known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def excesses(solution: Solution, limits: Limits) -> dict[str, Array]:
    """For each limit, the relative excess by load case and by bus or rated element."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "vm_min_pu": excess(1 - solution.vm_pu / limits.vm_min_pu),
            "vm_max_pu": excess(solution.vm_pu / limits.vm_max_pu - 1),
            "loading_percent": excess(solution.loading_percent / limits.loading_percent - 1),
        }


class Assessor:
    """A state is the set of its open elements."""

    def __init__(self, network: Network, physics: Physics, cap: int | None) -> None:
        self.network, self.physics, self.judge, self.cap = network, physics, physics.judge, cap
        self.wiring, self.limits = network.graph.wiring, network.limits
        self.buses = self.wiring.index[: self.wiring.n_buses]
        self.size = len(self.buses) * len(network.case_weights)
        self.solve = physics.solve

    def state(self, opened: frozenset[Id]) -> State:
        network, graph = self.network, self.network.graph
        solution, operations = self.solve(opened), len(opened ^ graph.present)
        live = self.wiring.live(self.wiring.closed_joints(opened))
        cut_off = ~live[: len(self.buses)]
        violations = [Violation("convergence")] if solution is None else self.violations(solution)
        if loops := graph.loops(graph.edges_in(opened), live):
            violations.insert(0, Violation("radial", value=loops, allowed=0))
        if self.cap is not None and operations > self.cap:
            violations.insert(0, Violation("operations", value=operations, allowed=self.cap))
        if cut_off.any():
            violations[:0] = self._lack_of_supply(cut_off)
        loss_kw, vm_min_pu, vm_max_pu, loading_percent = [None] * 4 if solution is None else self._figures(solution)
        hours = None if network.scenarios is None else float(network.scenarios.hours.sum())
        listed = cut_off & (self.wiring.in_service[: len(self.buses)] | (network.load_kw > 0))
        return State(
            sorted(opened),
            loss_kw,
            vm_min_pu,
            vm_max_pu,
            loading_percent,
            operations,
            violations,
            unsupplied_buses=sorted(self.buses[listed].tolist()),
            unsupplied_kw=float(network.load_kw[cut_off].sum()),
            energy_kwh=None if hours is None or loss_kw is None else loss_kw * hours,
        )

    def violations(self, solution: Solution) -> list[Violation]:
        """Limit by limit, the worst first."""
        found = []
        for limit, by_case in excesses(solution, self.limits).items():
            amount = by_case.max(axis=0)
            rows = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount)]
            found += [self.violation(solution, limit, int(by_case[:, row].argmax()), row) for row in rows.tolist()]
        return found

    def violation(self, solution: Solution, limit: str, case: int, row: int) -> Violation:
        limits, scenarios = self.limits, self.network.scenarios
        table, index, value = "bus", 0, 0.0
        if limit == "loading_percent":
            table, index, value = str(limits.table[row]), limits.index[row].item(), solution.loading_percent[case, row]
        else:
            index, value = self.buses[row].item(), solution.vm_pu[case, row]
        if table == "gen":
            limit, value = "max_p_mw", as_power(value, limits.max_p_mw[row])
        name, allowed = self.wiring.names[table].get(index), float(getattr(limits, limit)[row])
        return Violation(limit, table, index, name, known(value), allowed, scenarios.names[case] if scenarios else None)

    def profiles(self, before: frozenset[Id], after: frozenset[Id]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each bus's lowest and highest voltage and each branch's highest loading, in two states."""
        limits, own = self.limits, slice(self.limits.n_branches)
        buses = pd.DataFrame({"limit_min_pu": limits.vm_min_pu, "limit_max_pu": limits.vm_max_pu}, self.buses)
        branches = pd.DataFrame(
            {"element": limits.table[own], "index": limits.index[own], "limit_percent": limits.loading_percent[own]}
        )
        for when, opened in (("initial", before), ("best", after)):
            found = self.solve(opened)
            buses[f"{when}_min_pu"] = np.nan if found is None else worst(np.fmin, found.vm_pu, 0)
            buses[f"{when}_max_pu"] = np.nan if found is None else worst(np.fmax, found.vm_pu, 0)
            branches[f"{when}_percent"] = np.nan if found is None else worst(np.fmax, found.loading_percent[:, own], 0)
        return buses, branches

    def _figures(self, solution: Solution) -> list[float | None]:
        loss = self.network.case_weights @ solution.loss_kw.sum(axis=1)
        voltages = worst(np.fmin, solution.vm_pu), worst(np.fmax, solution.vm_pu)
        loading = worst(np.fmax, solution.loading_percent[:, : self.limits.n_branches])
        return [known(value) for value in (loss, *voltages, loading)]

    def _lack_of_supply(self, cut_off: Array) -> list[Violation]:
        found = self.network.found
        load_kw = self.network.load_kw * found.in_service[: len(cut_off)]
        lost_kw, allowed = (
            load_kw[cut_off & ~found.supplied_buses(found.present)].sum(),
            _MOST_OUT_OF_REACH * load_kw.sum(),
        )
        return [Violation("supply", value=float(lost_kw), allowed=float(allowed))] if lost_kw > allowed else []

"""Any state of the network, solved by pandapower and put into words and figures."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from dnr_pymoo.compiled import Array
from dnr_pymoo.graphs import components
from dnr_pymoo.network.elements import BRANCH_BUSES, bus_rows, flags, names, numbers
from dnr_pymoo.powerflow.reference import PandapowerEngine, Solution, excess, worst
from dnr_pymoo.result import State, Violation

_REMEMBERED_VALUES = 4_000_000


def known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


class Assessor:
    def __init__(self, reference: PandapowerEngine, cap: int | None) -> None:
        self.network, self.cap = reference.network, cap
        net = self.network.net
        self.size = len(net.bus) * len(self.network.case_weights)
        self.solve = lru_cache(max(_REMEMBERED_VALUES // self.size, 2))(reference.run)
        self.branches = [(table, index) for table in BRANCH_BUSES for index in net[table].index.tolist()]
        self.names = {table: names(net, table) for table in ("bus", "switch", *BRANCH_BUSES)}

    def open_elements(self, open_edges: Iterable[int]) -> frozenset[int]:
        return frozenset(self.network.graph.open_elements(open_edges))

    def state(self, open_edges: Array) -> State:
        network, opened = self.network, self.open_elements(open_edges)
        solution, operations = self.solve(opened), len(opened ^ network.graph.present)
        supplied, loops = self.topology(open_edges)
        violations = [Violation("convergence")] if solution is None else self.violations(solution)
        if loops:
            violations.insert(0, Violation("radial", value=loops, allowed=0))
        if self.cap is not None and operations > self.cap:
            violations.insert(0, Violation("operations", value=operations, allowed=self.cap))
        figures = [None] * 4 if solution is None else self._figures(solution)
        loss_kw, vm_min_pu, vm_max_pu, loading_percent = figures
        cut_off = flags(network.net.bus) & ~supplied
        return State(
            sorted(opened),
            loss_kw,
            vm_min_pu,
            vm_max_pu,
            loading_percent,
            operations,
            violations,
            unsupplied_buses=sorted(network.net.bus.index[cut_off].tolist()),
            unsupplied_kw=self._load_kw(cut_off),
            energy_kwh=None
            if network.scenarios is None or loss_kw is None
            else loss_kw * float(network.scenarios.hours.sum()),
        )

    def topology(self, open_edges: Array) -> tuple[Array, int]:
        """Which buses are supplied, and how many loops that a switch could open are closed and live."""
        graph = self.network.graph
        closed = np.delete(np.arange(len(graph.edges)), open_edges)
        part = components(len(graph.reachable), np.vstack([graph.links, graph.vertices[closed]]))
        supplied = np.isin(part, part[graph.sources])
        live_nodes = np.union1d(graph.ends[closed][supplied[graph.vertices[closed, 0]]], [0])
        loops = int(supplied[graph.vertices[closed, 0]].sum()) - len(live_nodes) + 1
        return supplied[: len(self.network.net.bus)], loops

    def excesses(self, solution: Solution) -> dict[str, Array]:
        """For each limit, the relative excess by load case and by bus or branch."""
        limits = self.network.limits
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "vm_min_pu": excess(1 - solution.vm_pu / limits.vm_min_pu),
                "vm_max_pu": excess(solution.vm_pu / limits.vm_max_pu - 1),
                "loading_percent": excess(solution.loading_percent / limits.loading_percent - 1),
            }

    def violations(self, solution: Solution) -> list[Violation]:
        """Limit by limit, the worst first."""
        found = []
        for limit, by_case in self.excesses(solution).items():
            amount = by_case.max(axis=0)
            rows = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount)]
            found += [self.violation(solution, limit, int(by_case[:, row].argmax()), row) for row in rows.tolist()]
        return found

    def violation(self, solution: Solution, limit: str, case: int, row: int) -> Violation:
        network, is_loading = self.network, limit == "loading_percent"
        table, index = self.branches[row] if is_loading else ("bus", int(network.net.bus.index[row]))
        value = (solution.loading_percent if is_loading else solution.vm_pu)[case, row]
        scenario = None if network.scenarios is None else network.scenarios.names[case]
        allowed = float(getattr(network.limits, limit)[row])
        return Violation(limit, table, index, self.names[table].get(index), known(value), allowed, scenario)

    def profiles(self, before: Array, after: Array) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each bus's lowest and highest voltage and each branch's highest loading, in two configurations."""
        limits = self.network.limits
        buses = pd.DataFrame(
            {"limit_min_pu": limits.vm_min_pu, "limit_max_pu": limits.vm_max_pu}, self.network.net.bus.index
        )
        branches = pd.DataFrame(self.branches, columns=["element", "index"]).assign(
            limit_percent=limits.loading_percent
        )
        for when, open_edges in (("initial", before), ("best", after)):
            solution = self.solve(self.open_elements(open_edges))
            buses[f"{when}_min_pu"] = np.nan if solution is None else worst(np.fmin, solution.vm_pu, 0)
            buses[f"{when}_max_pu"] = np.nan if solution is None else worst(np.fmax, solution.vm_pu, 0)
            branches[f"{when}_percent"] = np.nan if solution is None else worst(np.fmax, solution.loading_percent, 0)
        return buses, branches

    def _figures(self, solution: Solution) -> list[float | None]:
        loss = self.network.case_weights @ solution.loss_kw.sum(axis=1)
        voltages = worst(np.fmin, solution.vm_pu), worst(np.fmax, solution.vm_pu)
        return [known(value) for value in (loss, *voltages, worst(np.fmax, solution.loading_percent))]

    def _load_kw(self, at_buses: Array) -> float:
        """The mean load at these buses. Generation there does not make up for it."""
        network, total_mw = self.network, 0.0
        for table in ("load", "motor", "asymmetric_load"):
            frame = network.net[table]
            if table == "motor":
                power = (
                    numbers(frame, "pn_mech_mw")
                    * numbers(frame, "loading_percent")
                    / numbers(frame, "efficiency_percent")
                )
            else:
                power = sum(np.nan_to_num(numbers(frame, column)) for column in ("p_mw", "p_a_mw", "p_b_mw", "p_c_mw"))
            if table == "load" and network.scenarios is not None:
                power = power * (network.case_weights @ network.scenarios.factors["load"])
            counted = flags(frame) & at_buses[bus_rows(network.net, frame.bus)]
            total_mw += np.maximum(power * numbers(frame, "scaling"), 0)[counted].sum()
        return float(1e3 * total_mw)

"""Any state of the network, solved by the reference solver and put into words and figures."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dnr_pymoo.backends.reference import Reference, figures_of
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOADING_PERCENT, LOSS_KW, VM_MAX_PU, VM_MIN_PU, is_unsolved
from dnr_pymoo.grid.limits import as_power, worst_case
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.solution import Solution, worst
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.result import State, Violation
from dnr_pymoo.studies.reliability import reliability_of

# A network of which more than this share of the load is out of reach, without any outage, has been misread.
_MOST_OUT_OF_REACH = 0.5

_BY_STEP = {"loss_kw": LOSS_KW, "vm_min_pu": VM_MIN_PU, "vm_max_pu": VM_MAX_PU, "loading_percent": LOADING_PERCENT}


def known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


class Assessor:
    """A state is the set of its open elements."""

    def __init__(self, question: Question, reference: Reference) -> None:
        self.question = question
        self.reference = reference
        self.wiring = question.graph.wiring
        self.limits = question.limits
        self.buses = self.wiring.index[: self.wiring.n_buses]

    def state(self, opened: frozenset[Id]) -> State:
        question, graph = self.question, self.question.graph
        operations = len(opened ^ graph.present)
        violations = self._lack_of_supply(~self.wiring.supplied_buses(opened))
        if question.most_operations is not None and operations > question.most_operations:
            violations.append(Violation("operations", value=operations, allowed=question.most_operations))
        if loops := graph.closed_loops(opened):
            violations.append(Violation("radial", value=loops, allowed=0))
        return self._described(self.wiring, opened, self.reference.solve(opened), operations, violations)

    def before_outage(self) -> State:
        found = self.question.found
        state = self._described(found, found.present, self.reference.solve_before_outage(), 0, [])
        if self.question.reliability is None:
            return state
        intact = self.question.after_outage([], self.limits)
        return replace(state, reliability=reliability_of(intact, found.present))

    def adds_violation(self, violations: list[Violation], solution: Solution | None, slack: float) -> bool:
        """Whether an answer is further beyond any limit than the network before the outage and the plan."""
        if any(violation.element is None for violation in violations):
            return True
        if not violations:
            return False
        return not self.limits.widened_to(self.reference.solve_before_outage(), slack).are_kept_by(solution)

    def _described(
        self,
        wiring: Wiring,
        opened: frozenset[Id],
        solution: Solution | None,
        operations: int,
        further: list[Violation],
    ) -> State:
        question = self.question
        cut_off, unsupplied_kw = question.unsupplied(opened, wiring)
        violations = further + self.violations(solution)
        objectives: dict[str, float | None] = dict.fromkeys(objective.name for objective in question.named_objectives)
        if solution is not None and wiring is self.wiring:
            figures = figures_of(question, self.reference, opened, solution)
            objectives = self._objectives(opened, operations, figures)
            values = zip(question.constraints, question.constraint_values(figures).tolist())
            violations += [Violation(each.name, value=value, allowed=0.0) for each, value in values if value > 0]
        loss_kw, vm_min_pu, vm_max_pu, loading_percent = self.figures(solution)
        hours = None if question.load_cases is None else float(question.load_cases.hours.sum())
        listed = cut_off & (self.wiring.in_service[: len(self.buses)] | question.has_load)
        return State(
            open=sorted(opened),
            loss_kw=loss_kw,
            vm_min_pu=vm_min_pu,
            vm_max_pu=vm_max_pu,
            loading_percent=loading_percent,
            operations=operations,
            violations=violations,
            unsupplied_buses=sorted(self.buses[listed].tolist()),
            unsupplied_kw=unsupplied_kw,
            energy_kwh=None if hours is None or loss_kw is None else loss_kw * hours,
            objectives=objectives,
            reliability=reliability_of(question, opened),
        )

    def violations(self, solution: Solution | None) -> list[Violation]:
        """Limit by limit, the worst first."""
        if solution is None:
            return [Violation("convergence")]
        found = []
        for limit, by_case in self.limits.excesses(solution).items():
            amount = by_case.max(axis=0)
            rows = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount)]
            found += [self.violation(solution, limit, int(by_case[:, row].argmax()), row) for row in rows.tolist()]
        return found

    def violation(self, solution: Solution, limit: str, case: int, row: int) -> Violation:
        limits = self.limits
        scenario = solution.case_name(limit, case, row)
        if limit == "loading_percent":
            table, index, value = str(limits.table[row]), limits.index[row].item(), solution.loading_percent[case, row]
        else:
            table, index, value = "bus", self.buses[row].item(), solution.vm_pu[case, row]
        if table == "gen":
            limit, value = "max_p_mw", as_power(value, limits.max_p_mw[row])
        allowed = float(getattr(limits, limit)[row])
        return Violation(limit, table, index, self.wiring.names[table].get(index), known(value), allowed, scenario)

    def profiles(self, before: Solution | None, after: Solution | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each bus's lowest and highest voltage and each branch's highest loading, in two states."""
        limits = self.limits
        rows = slice(limits.n_branches)
        buses = pd.DataFrame({"limit_min_pu": limits.vm_min_pu, "limit_max_pu": limits.vm_max_pu}, self.buses)
        branches = pd.DataFrame(
            {"element": limits.table[rows], "index": limits.index[rows], "limit_percent": limits.loading_percent[rows]}
        )
        for when, found in (("initial", before), ("best", after)):
            buses[f"{when}_min_pu"] = np.nan if found is None else worst_case(found, "vm_min_pu")
            buses[f"{when}_max_pu"] = np.nan if found is None else worst_case(found, "vm_max_pu")
            branches[f"{when}_percent"] = np.nan if found is None else worst_case(found, "loading_percent")[rows]
        return buses, branches

    def series(self, after: Array | None) -> pd.DataFrame | None:
        """Each step's figures in the present state and in the answer, if the load cases are a long series."""
        cases, before = self.question.load_cases, self.reference.by_step(self.question.graph.present)
        if cases is None or before is None or after is None:
            return None
        table = pd.DataFrame({"name": cases.names, "hours": cases.hours})
        for when, by_step in (("initial", before), ("best", after)):
            for name, figure in _BY_STEP.items():
                table[f"{when}_{name}"] = np.where(is_unsolved(by_step), np.nan, by_step[:, figure])
        return table

    def figures(self, solution: Solution | None) -> list[float | None]:
        """The loss, the lowest and highest voltage, and the highest loading."""
        if solution is None:
            return [None] * 4
        voltages = worst(np.fmin, solution.vm_pu), worst(np.fmax, solution.vm_pu)
        loading = worst(np.fmax, solution.loading_percent[:, : self.limits.n_branches])
        return [known(value) for value in (solution.loss_kw.sum(), *voltages, loading)]

    def _objectives(self, opened: frozenset[Id], operations: int, figures: Array) -> dict[str, float | None]:
        question = self.question
        batch = question.batch(question.graph.open_edges(opened)[None], figures[None], np.array([operations]))
        return {each.name: known(each.sign * each.values(batch)[0] + 0.0) for each in question.named_objectives}

    def _lack_of_supply(self, cut_off: Array) -> list[Violation]:
        if not cut_off.any():
            return []
        found = self.question.found
        in_service = found.in_service[: len(cut_off)]
        lost_kw = self.question.load_of(cut_off & in_service & ~found.supplied_buses(found.present))
        allowed = _MOST_OUT_OF_REACH * self.question.load_of(in_service)
        return [Violation("supply", value=lost_kw, allowed=allowed)] if lost_kw > allowed else []

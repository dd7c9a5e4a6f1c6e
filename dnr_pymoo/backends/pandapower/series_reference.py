"""The reference for a long series: the sweep takes a state through all steps, and pandapower solves the worst."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dnr_pymoo.backends.pandapower.reference import PandapowerReference
from dnr_pymoo.backends.pandapower.sweep.flows import SweepWithFunctions, SweptFields
from dnr_pymoo.backends.pandapower.sweep.grid import build_grid
from dnr_pymoo.backends.pandapower.sweep.model import disagreement
from dnr_pymoo.backends.pandapower.sweep.steps import swept_steps
from dnr_pymoo.backends.reference import Reference
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, N_FIGURES, UNDERVOLTAGE, WORSE, is_unsolved
from dnr_pymoo.common.progress import progress_bar
from dnr_pymoo.grid.load_cases import SAMPLE, LoadCases
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.kernels.sweep.batch import NO_EXTRAS
from dnr_pymoo.objectives.flows import PowerFlow


class SeriesReference(Reference):
    """`steps` with their `hours` stand for the energy. Unless it `is_swept`, every step takes a run of pandapower."""

    name = "pandapower"
    relief_per_operation = 0.0

    def __init__(
        self, question: Question, solver: PandapowerReference, steps: Array, hours: Array, is_swept: bool
    ) -> None:
        assert question.load_cases is not None
        self.question = question
        self.series = question.load_cases
        self.solver = solver
        self.steps, self.hours = steps, hours
        self.is_swept = is_swept
        self.feeders_are_independent = solver.feeders_are_independent
        self._swept = build_grid(replace(question, load_cases=self.cases_with(steps[:0])), solver.circuit)
        self._by_step: dict[frozenset[Id], Array] = {}
        self._is_sampled = False
        self._solvers: dict[bytes, PandapowerReference] = {}

    @property
    def trouble(self) -> str | None:
        return self.solver.trouble

    def cases_with(self, further: Array) -> LoadCases:
        """The further steps get no hours."""
        return self.series.some_of(np.append(self.steps, further), np.pad(self.hours, (0, len(further))))

    def solver_with(self, further: Array) -> PandapowerReference:
        if further.tobytes() not in self._solvers:
            self._solvers[further.tobytes()] = self.solver.on(self.cases_with(further))
        return self._solvers[further.tobytes()]

    def worst_steps(self, state: frozenset[Id], known: Array, of_limits_only: bool = False) -> Array:
        """For each figure but the loss, the worst step, if it is worse than all that are `known`."""
        by_step = self.by_step(state)
        if np.isnan(by_step).all():
            return known[:0]
        values = (WORSE * by_step)[:, UNDERVOLTAGE if of_limits_only else LOSS_KW + 1 :]
        seen = values[known].max(axis=0)
        return np.unique(values.argmax(axis=0)[values.max(axis=0) > seen + 1e-12 * abs(seen)])

    def solve(self, state: frozenset[Id]) -> Solution | None:
        return self._with_true_loss(state, self.between(state, state).solve(state))

    def solve_anew(self, state: frozenset[Id]) -> Solution | None:
        return self.solve(state)

    def solve_quickly(self, state: frozenset[Id], wanted: Array | None = None) -> Solution | None:
        return self._with_true_loss(state, self.between(state, state).solve_quickly(state))

    def solve_on(self, wiring: Wiring, state: frozenset[Id]) -> Solution | None:
        return self.solver_with(self.steps[:0]).solve_on(wiring, state)

    def solve_before_outage(self) -> Solution | None:
        if not self.question.outage:
            return self.solve(self.question.found.present)
        return self.solver_with(self.steps[:0]).solve_before_outage()

    def flows(self, state: frozenset[Id]) -> PowerFlow | None:
        """In every step."""
        graph, circuit = self.question.graph, self.solver.circuit
        if not self.is_swept or graph.closed_loops(state):
            steps = [self._on_step(step).flows(state) for step in range(len(self.series.hours))]
            return PowerFlow(*map(np.vstack, zip(*steps))) if all(steps) else None
        sweep, opened = SweepWithFunctions(self.question, circuit, self._swept), graph.open_edges(state)
        voltages = np.full((len(self.series.hours), 1, len(self._swept.grid.nodes)), np.nan, complex)
        powers = self._swept.powers(circuit.power(self.series.shapes)).transpose(2, 0, 1)
        sweep.engine.solve_steps(opened, powers, NO_EXTRAS._replace(voltages=voltages))
        fields = SweptFields(sweep, opened[None], voltages.swapaxes(0, 1))
        return PowerFlow(*(fields(name, slice(None))[0] for name in PowerFlow._fields))

    def between(self, start: frozenset[Id], target: frozenset[Id]) -> PandapowerReference:
        return self.solver_with(np.union1d(*(self.worst_steps(state, self.steps) for state in (start, target))))

    def by_step(self, state: frozenset[Id]) -> Array:
        """NaN throughout if the state is meshed."""
        size = len(self.series.hours)
        if self.question.graph.closed_loops(state):
            return np.full((size, N_FIGURES), np.nan)
        if state not in self._by_step:
            parts = []
            with progress_bar("all steps", "step", size) as bar:
                for part in self._by_sweep(state) if self.is_swept else self._by_pandapower(state, np.arange(size)):
                    parts.append(part)
                    bar.update(len(part))
            self._by_step[state] = np.vstack(parts)
        return self._by_step[state]

    def sampled_disagreement(self, state: frozenset[Id]) -> str | None:
        """How pandapower differs from the sweep on a seeded sample of the steps, if it does. Once is enough."""
        if self._is_sampled:
            return None
        sample = self.series.sample()
        pairs = zip(self.by_step(state)[sample], self._by_pandapower(state, sample))
        found = (disagreement(ours, theirs[0], self.solver.tolerance_kw) for ours, theirs in pairs)
        reason = next(filter(None, found), None)
        self._is_sampled = reason is None
        return reason

    def notes(self) -> list[str]:
        source = "pandapower"
        if self.is_swept:
            source = f"the sweep, and pandapower has confirmed the extreme ones and {SAMPLE} at random"
        return [
            f"The energy and the worst of all {len(self.series.hours):,} steps come from {source}. The lists of "
            f"violations, any meshed state and the plan rest on {len(self.steps)} steps that stand for the energy, "
            "and on the worst steps before and after."
        ]

    def _with_true_loss(self, state: frozenset[Id], solution: Solution | None) -> Solution | None:
        by_step = self.by_step(state)
        if solution is None or is_unsolved(by_step).any():
            return None
        solution = replace(solution, flows=None)  # which hold only some of the steps
        if np.isnan(by_step).all() or not solution.loss_kw.sum():
            return solution
        mean_kw = self.series.shares @ by_step[:, LOSS_KW]
        return replace(solution, loss_kw=solution.loss_kw * (mean_kw / solution.loss_kw.sum()))

    def _by_pandapower(self, state: frozenset[Id], steps: Array) -> Iterator[Array]:
        for step in steps:
            yield self.question.figures(self._on_step(step).solve_anew(state))[None]

    def _on_step(self, step: int) -> PandapowerReference:
        return self.solver.on(self.series.only(step))

    def _by_sweep(self, state: frozenset[Id]) -> Iterator[Array]:
        graph = self.question.graph
        parts = swept_steps(self._swept, self.solver.circuit, graph, graph.open_edges(state)[None], self.series.shapes)
        return (part[0] for part in parts)

"""The sweep and pandapower, step by step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.pandapower.reference import PandapowerReference
from dnr_pymoo.backends.pandapower.sweep.engine import SweepEngine
from dnr_pymoo.backends.pandapower.sweep.grid import build_grid
from dnr_pymoo.backends.pandapower.sweep.jobs import PROHIBITIVE_FEE_KW, jobs_for, kick_work
from dnr_pymoo.backends.pandapower.sweep.model import disagreement, is_swept_exactly, model_for
from dnr_pymoo.backends.pandapower.sweep.steps import swept_steps
from dnr_pymoo.backends.solution_memory import SolutionMemory
from dnr_pymoo.backends.step_model import StepModel, Tolls
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.kernels.local_search.jobs import ITERATE
from dnr_pymoo.kernels.local_search.searcher import Searcher

_KICKS_PER_LOOP = 3
_MOST_KICK_WORK = 3_000_000


class SweptSteps(StepModel):
    def __init__(
        self,
        question: Question,
        solver: PandapowerReference,
        in_state: Callable[[frozenset[Id]], Backend],
        memory: SolutionMemory | None = None,
    ) -> None:
        assert question.load_cases is not None
        self.question = question
        self._series = question.load_cases
        self._solver = solver
        self._in_state = in_state
        self._memory = memory or SolutionMemory(question.found.n_vertices)
        first_step = replace(question, load_cases=self._series.only(0))
        self._built = build_grid(first_step, solver.circuit)
        self.is_exact = is_swept_exactly(first_step, solver)
        self.n_nodes = len(self._built.grid.nodes)
        self.sizes = np.asarray(abs(solver.circuit.per_shape).sum(axis=0)).ravel()

    def evaluate(self, opened: Array, shapes: Array) -> Array:
        return np.hstack(list(swept_steps(self._built, self._solver.circuit, self.question.graph, opened, shapes)))

    def of_state(self, state: frozenset[Id]) -> Array:
        graph = self.question.graph
        opened = graph.nearest_tree(graph.edges_in(state))
        if graph.open_elements(opened) == state:
            return self.evaluate(opened[None], self._series.shapes)[0]
        backend = self._in_state(state)
        model = backend.step_model().asking(replace(backend.question, limits=self.question.limits))
        return model.evaluate(backend.question.graph.start[None], self._series.shapes)[0]

    def improved(self, opened: Array, shapes: Array, shares: Array, tolls: Tolls, random: np.random.Generator) -> Array:
        power = self._built.powers(self._solver.circuit.power(shapes))
        grid = SweepEngine(self._built.grid, self.question.graph).at(power, shares).grid
        searcher = Searcher(grid, tolls.by_edge)
        jobs = jobs_for(self.question, grid, opened, random)
        jobs["fee"] = min(tolls.fee_kw, PROHIBITIVE_FEE_KW)
        if tolls.cap is not None:
            jobs["cap"] = np.minimum(jobs["cap"], tolls.cap)
        opened = searcher.run(jobs, opened)
        jobs["kind"] = ITERATE
        jobs["kicks"] = _KICKS_PER_LOOP * opened.shape[1]
        jobs["work"] = min(kick_work(grid), _MOST_KICK_WORK)
        return searcher.run(jobs, opened)

    def solve(self, state: frozenset[Id], step: int) -> Solution | None:
        return self._memory.recalled((state, step), lambda: self._solver.on(self._series.only(step)).solve_anew(state))

    def disagreement(self, ours: Array, theirs: Array) -> str | None:
        return disagreement(ours, theirs, self._solver.tolerance_kw)

    def on(self, cases: LoadCases) -> FastModel:
        return model_for(replace(self.question, load_cases=cases), self._solver.on(cases), "sweep")

    def asking(self, question: Question) -> StepModel:
        return SweptSteps(question, self._solver, self._in_state, self._memory)

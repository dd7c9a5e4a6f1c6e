"""The bound of a whole network: its parts share the time and the cores, and their bounds add up."""

import importlib.util
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.pandapower.bound.branching import Brancher, Node
from dnr_pymoo.backends.pandapower.bound.burden import NoBound
from dnr_pymoo.backends.pandapower.bound.cases import cases_of
from dnr_pymoo.backends.pandapower.bound.loading import Electrics, Loading
from dnr_pymoo.backends.pandapower.bound.lossless import lossless_bound
from dnr_pymoo.backends.pandapower.bound.program import Solved
from dnr_pymoo.backends.pandapower.bound.relaxation import Cap, Relaxation, TimeIsUp, relax
from dnr_pymoo.backends.pandapower.bound.skeleton import Part, descending, ends_of, split
from dnr_pymoo.backends.pandapower.sweep.engine import SweepEngine
from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.figures import LOSS_KW, UNDERVOLTAGE, UNSOLVED_VIOLATION
from dnr_pymoo.common.graphs import components
from dnr_pymoo.problem import DNRProblem

# The sweep and pandapower differ by less, in the loss and at a limit.
_ROUNDING = 2e-6
_RELINEARISE = 0.01  # once the best has gained this share, the tangents move to it
_BEYOND = 3.0  # times the loss of an answer beyond limits: the most that is proven while nothing within them is known


class Proof(NamedTuple):
    loss_kw: float
    nodes: int
    opened: Array  # the best that is known


def require_solver() -> None:
    if importlib.util.find_spec("clarabel") is None:
        raise InputError('prove needs a conic solver. Install it with: pip install "dnr-pymoo[proof]"')


def _obstacles(problem: DNRProblem) -> Iterator[str]:
    solver, grid = problem.solver, problem.solver.grid
    for applies, what in (
        (not solver.sweep_is_exact, "what only pandapower models"),
        (problem.network.controls, "controllers"),
        (len(grid.shares), "voltage-dependent loads"),
        (grid.unknowns["is_generator"].any(), "generators that hold a voltage"),
        (not grid.unknowns["is_generator"].all(), "loops that stay closed"),
        (len(problem.network.graph.spare_edges), "spare parts that may stay dead"),
        ((grid.branches["r"] < -1e-12).any(), "negative resistances"),
    ):
        if applies:
            yield what


class _Task:
    """One part, and the best that is known of it."""

    def __init__(self, prover: "Prover", part: Part, opened: Array) -> None:
        grid, self.prover, self.part = prover.grid, prover, part
        self.edges = np.setdiff1d(grid.branches["edge"][part.branches], [-1])
        heads = grid.heads[np.isin(grid.heads["node"], part.nodes)]
        alone = grid._replace(heads=heads, first_head=np.arange(len(heads) + 1), at_sources=0 * grid.at_sources)
        self.engine, self.opened = SweepEngine(alone, prover.graph), np.intersect1d(opened, self.edges)
        self.others = np.setdiff1d(opened, self.edges)
        self.scale, self.loss = self.engine.solve(opened[None])[0, LOSS_KW], np.inf
        self.judge(self.opened)
        self.least = lossless_bound(grid, part, prover.cases)
        self.brancher: Brancher | None = None

    @property
    def bound(self) -> float:
        return self.least if self.brancher is None else self.brancher.bound

    def start(self) -> None:
        relaxation = self._relaxation()
        if not self.part.chains:
            self.least = relaxation.constant
            return
        cutoff = min(self.loss, _BEYOND * self.scale)
        self.brancher = Brancher(relaxation, self.least, cutoff, self.judge)

    def conclude(self, node: Node, solved: Solved) -> None:
        assert self.brancher is not None
        self.brancher.conclude(node, solved)
        if self.loss < (1 - _RELINEARISE) * self.scale and not self.brancher.running:
            self.scale, self.brancher.relaxation = self.loss, self._relaxation()

    def judge(self, edges: Array) -> float:
        graph, cap = self.prover.graph, self.prover.problem.settings.limits.operations
        opened = np.append(self.others, edges := edges[edges >= 0]).astype(INDEX)
        closed = np.delete(graph.ends, opened, axis=0)
        if len(opened) != graph.n_loops or components(graph.n_nodes, closed).any():
            return np.inf
        figures = self.engine.solve(opened[None])[0]
        violation = figures[UNDERVOLTAGE:].sum()
        if cap is not None and graph.operations(opened) > cap or _ROUNDING * 100 < violation < UNSOLVED_VIOLATION:
            return np.inf
        if violation >= UNSOLVED_VIOLATION or self.prover.problem.network.series is not None:
            return np.nan
        if not violation and figures[LOSS_KW] < self.loss * (1 - _ROUNDING):
            self.loss, self.opened = figures[LOSS_KW], edges
        return figures[LOSS_KW]

    def _relaxation(self) -> Relaxation:
        prover, grid = self.prover, self.prover.grid
        closed = np.isin(np.arange(len(grid.branches)), self.part.branches)
        closed[grid.branch_of_edge[self.opened]] = False
        tree = descending(len(grid.nodes), ends_of(grid), closed)
        loadings = [Loading(prover.electrics, self.part, case, tree) for case in prover.cases]
        unit = max(self.scale, 1e-9) / len(self.engine.grid.heads)
        return relax(self.part, loadings, self._cap(), unit, prover.must_end)

    def _cap(self) -> Cap | None:
        graph, cap = self.prover.graph, self.prover.problem.settings.limits.operations
        return None if cap is None else (graph.toll, cap - int(graph.operations(self.others)))


class Prover:
    def __init__(self, problem: DNRProblem, seconds: float, interrupted: Callable[[], bool] | None) -> None:
        if obstacles := list(_obstacles(problem)):
            raise NoBound(f"its argument does not cover {' or '.join(obstacles)}")
        self.deadline, self.interrupted = time.perf_counter() + seconds, interrupted
        self.problem, self.grid, self.graph = problem, problem.solver.grid, problem.network.graph
        self.cases = cases_of(problem)
        size = max(own.largest.sum() for own in self.cases) / max(2 * len(self.grid.heads), 1)
        self.electrics = Electrics(self.grid, size or 1.0)

    def must_end(self) -> bool:
        return time.perf_counter() > self.deadline or bool(self.interrupted and self.interrupted())

    def run(self, opened: Array, n_threads: int, report: Callable[[float, float], None]) -> Proof:
        """`opened` is the best that the search has found. `report` gets the bound, and the best loss or infinity."""
        parts = split(self.grid, as_one=self.problem.settings.limits.operations is not None)
        tasks, fixed, nodes = [_Task(self, part, opened) for part in parts], self.grid.at_sources[LOSS_KW], 0

        def bound() -> float:
            return float(fixed + sum(own.bound for own in tasks)) * (1 - _ROUNDING)

        with ThreadPoolExecutor(n_threads) as pool:
            try:
                for task in tasks:
                    task.start()
                for more in self._search(tasks, pool, n_threads):
                    nodes += more
                    report(bound(), fixed + sum(own.loss for own in tasks))
            except TimeIsUp:
                pass
            finally:
                self.deadline = 0.0
        outside = np.setdiff1d(opened, [edge for own in tasks for edge in own.edges])
        return Proof(bound(), nodes, np.sort(np.concatenate([outside, *(own.opened for own in tasks)])).astype(INDEX))

    def _search(self, tasks: list[_Task], pool: ThreadPoolExecutor, n_threads: int) -> Iterator[int]:
        """It yields how many more nodes are solved, a few times a second at least."""
        branchers = {own.brancher: own for own in tasks if own.brancher is not None}
        running: dict[Future[Solved], tuple[_Task, Node]] = {}
        while branchers:
            widest = max(branchers, key=lambda own: own.promise)
            if len(running) < n_threads and widest.promise > 0 and not self.must_end():
                node = widest.take()
                running[pool.submit(widest.solve, node, self.must_end)] = branchers[widest], node
                continue
            if not running:
                return
            for future in (done := wait(running, 0.25, FIRST_COMPLETED).done):
                task, node = running.pop(future)
                task.conclude(node, future.result())
            yield len(done)

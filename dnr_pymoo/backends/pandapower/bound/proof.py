"""The bound of a whole network: its parts share the time and the cores, and their bounds add up."""

import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.backend import REFUTED, Effort, NoBound, Proof
from dnr_pymoo.backends.pandapower.bound.branching import Brancher, Node
from dnr_pymoo.backends.pandapower.bound.cases import cases_of
from dnr_pymoo.backends.pandapower.bound.loading import Electrics, Loading
from dnr_pymoo.backends.pandapower.bound.lossless import lossless_bound
from dnr_pymoo.backends.pandapower.bound.program import Solved
from dnr_pymoo.backends.pandapower.bound.relaxation import Cap, Relaxation, TimeIsUp, relax
from dnr_pymoo.backends.pandapower.bound.skeleton import Part, descending, ends_of, split
from dnr_pymoo.backends.pandapower.net.working_set import working_set
from dnr_pymoo.backends.pandapower.sweep.circuit import build_circuit, unmodelled
from dnr_pymoo.backends.pandapower.sweep.engine import SweepEngine
from dnr_pymoo.backends.pandapower.sweep.grid import build_grid
from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import LOSS_KW, is_unsolved, summed_violation
from dnr_pymoo.grid.question import Question
from dnr_pymoo.kernels.sweep.arrays import Grid

# The sweep and pandapower differ by less, in the loss and at a limit.
_ROUNDING = 2e-6
_RELINEARISE = 0.01  # once the best has gained this share, the tangents move to it
_BEYOND = 3.0  # times the loss of an answer beyond limits: the most that is proven while nothing within them is known


def _obstacles(question: Question, grid: Grid, is_modelled: bool) -> Iterator[str]:
    for applies, what in (
        (not is_modelled, "what only pandapower models"),
        (question.controls, "controllers"),
        (len(grid.shares), "voltage-dependent loads"),
        (grid.unknowns["is_generator"].any(), "generators that hold a voltage"),
        (not grid.unknowns["is_generator"].all(), "loops that stay closed"),
        (len(question.graph.spare_edges), "spare parts that may stay dead"),
        ((grid.branches["r"] < -1e-12).any(), "negative resistances"),
    ):
        if applies:
            yield what


class _Task:
    """One part, and the best that is known of it."""

    def __init__(self, prover: "Prover", part: Part, opened: Array) -> None:
        grid = prover.grid
        self.prover = prover
        self.part = part
        self.edges = np.setdiff1d(grid.branches["edge"][part.branches], [-1])
        heads = grid.heads[np.isin(grid.heads["node"], part.nodes)]
        alone = grid._replace(heads=heads, first_head=np.arange(len(heads) + 1), at_sources=0 * grid.at_sources)
        self.engine = SweepEngine(alone, prover.graph)
        self.opened = np.intersect1d(opened, self.edges)
        self.others = np.setdiff1d(opened, self.edges)
        self.scale = self.engine.solve(opened[None])[0, LOSS_KW]
        self.loss = np.inf
        self.loss_of(self.opened)
        self.least = lossless_bound(grid, part, prover.cases)
        self.brancher: Brancher | None = None

    @property
    def bound(self) -> float:
        return self.least if self.brancher is None else self.brancher.bound

    @property
    def is_refuted(self) -> bool:
        claimed = self.least if self.brancher is None else self.brancher.root_bound
        return claimed > self.loss * (1 + 10 * _ROUNDING) + 1e-9

    def start(self) -> None:
        relaxation = self._relaxation()
        if not self.part.chains:
            self.least = relaxation.constant
            return
        cutoff = min(self.loss, _BEYOND * self.scale)
        self.brancher = Brancher(relaxation, self.least, cutoff, self.loss_of)

    def conclude(self, node: Node, solved: Solved) -> None:
        assert self.brancher is not None
        self.brancher.conclude(node, solved)
        if self.loss < (1 - _RELINEARISE) * self.scale and not self.brancher.running:
            self.scale = self.loss
            self.brancher.relaxation = self._relaxation()

    def loss_of(self, edges: Array) -> float:
        """With these edges open: infinite if that is not allowed, and NaN if the sweep cannot tell."""
        graph, cap = self.prover.graph, self.prover.cap
        edges = edges[edges >= 0]
        opened = np.append(self.others, edges).astype(INDEX)
        if not graph.is_tree(opened) or cap is not None and graph.operations(opened) > cap:
            return np.inf
        figures = self.engine.solve(opened[None])[0]
        violation = summed_violation(figures)
        if is_unsolved(figures):
            return np.nan
        if violation > 100 * _ROUNDING:
            return np.inf
        if self.prover.is_condensed:
            return np.nan
        if not violation and figures[LOSS_KW] < self.loss * (1 - _ROUNDING):
            self.loss = figures[LOSS_KW]
            self.opened = edges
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
        graph, cap = self.prover.graph, self.prover.cap
        return None if cap is None else (graph.toll, cap - int(graph.operations(self.others)))


class Prover:
    def __init__(self, net: pandapowerNet, question: Question, effort: Effort) -> None:
        self.effort = effort
        self.graph = question.graph
        self.cap = question.most_operations
        steps = question.load_cases
        self.is_condensed = question.has_long_series  # the sweep sees only a working set
        swept = question
        if steps is not None and self.is_condensed:
            swept = replace(question, load_cases=steps.some_of(*working_set(steps, net)))
        circuit = build_circuit(net, question)
        built = build_grid(swept, circuit)
        self.grid = built.grid
        if obstacles := list(_obstacles(question, self.grid, not (built.unmodelled or unmodelled(net, question)))):
            raise NoBound(f"its argument does not cover {' or '.join(obstacles)}")
        self.deadline = time.perf_counter() + effort.seconds
        self.cases = cases_of(steps, circuit, built)
        size = max(case.largest.sum() for case in self.cases) / max(2 * len(self.grid.heads), 1)
        self.electrics = Electrics(self.grid, size or 1.0)

    def must_end(self) -> bool:
        return time.perf_counter() > self.deadline or self.effort.interrupted()

    def run(self, opened: Array) -> Proof:
        """`opened` is the best that the search has found."""
        tasks = [_Task(self, part, opened) for part in split(self.grid, as_one=self.cap is not None)]
        fixed = self.grid.at_sources[LOSS_KW]
        nodes = 0

        def bound() -> float:
            return float(fixed + sum(task.bound for task in tasks)) * (1 - _ROUNDING)

        with ThreadPoolExecutor(self.effort.n_threads) as pool:
            try:
                for task in tasks:
                    task.start()
                for more in self._search(tasks, pool):
                    nodes += more
                    self.effort.report(bound(), fixed + sum(task.loss for task in tasks))
            except TimeIsUp:
                pass
            finally:
                self.deadline = 0.0
        if any(task.is_refuted for task in tasks):
            raise NoBound(REFUTED)
        outside = np.setdiff1d(opened, [edge for task in tasks for edge in task.edges])
        best = np.sort(np.concatenate([outside, *(task.opened for task in tasks)])).astype(INDEX)
        return Proof(bound(), nodes, best)

    def _search(self, tasks: list[_Task], pool: ThreadPoolExecutor) -> Iterator[int]:
        """It yields how many more nodes are solved, a few times a second at least."""
        branchers = {task.brancher: task for task in tasks if task.brancher is not None}
        running: dict[Future[Solved], tuple[_Task, Node]] = {}
        while branchers:
            widest = max(branchers, key=lambda brancher: brancher.promise)
            if len(running) < self.effort.n_threads and widest.promise > 0 and not self.must_end():
                node = widest.take()
                running[pool.submit(widest.solve, node, self.must_end)] = branchers[widest], node
                continue
            if not running:
                return
            done = wait(running, 0.25, FIRST_COMPLETED).done
            for future in done:
                task, node = running.pop(future)
                task.conclude(node, future.result())
            yield len(done)

"""The compiled local search, with the effort that each of its tasks gets."""

from functools import cached_property

import numpy as np

from dnr_pymoo.backends.fast_model import LocalSearch
from dnr_pymoo.backends.pandapower.reference import PandapowerReference
from dnr_pymoo.backends.pandapower.sweep import jobs as effort
from dnr_pymoo.backends.pandapower.sweep.engine import SweepEngine
from dnr_pymoo.backends.pandapower.sweep.flows import SweepWithFunctions
from dnr_pymoo.backends.pandapower.sweep.grid import BuiltGrid
from dnr_pymoo.backends.pandapower.sweep.shedding import with_load_off
from dnr_pymoo.backends.pandapower.sweep.upstream import with_upstream_held
from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import LOSS_KW, summed_violation
from dnr_pymoo.grid.exchanges import descended
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.reliability.sections import by_feeder
from dnr_pymoo.grid.scores import best_first, scores
from dnr_pymoo.grid.zones import Zones
from dnr_pymoo.kernels.cache import compile_search_aside
from dnr_pymoo.kernels.local_search.fewer_operations import undo_only
from dnr_pymoo.kernels.local_search.improve import search
from dnr_pymoo.kernels.local_search.jobs import DESCEND, ITERATE, UNDO, UNDO_OR_GAIN, new_jobs
from dnr_pymoo.kernels.local_search.searcher import Searcher
from dnr_pymoo.kernels.sweep.arrays import Grid

# On a very large network, mating gains more than kicks do once the population has settled. So beyond this much
# work, the usual four kicks a loop get only as much as the descents took.
_AMPLE_KICK_WORK = 2_000_000

# With several objectives, the kicks are shared among this many individuals.
_ITERATED_ON_A_FRONT = 6

# Many substations side by side need few repaired individuals, as each of those improves all of them.
_REPAIRED_NODES = 600

# A summed violation that no shift of the upstream voltages makes up for, and what a held value may grow by.
_OUT_OF_REACH, SLACK = 0.005, 0.1

_NEIGHBOURHOOD_WORK = 1_000_000  # edges times nodes times load cases
_STALL_ON_RISK = 8  # each of its generations holds far more work
_STARTS, _KICKS_PER_LOOP = 4, 15  # of a search for few operations


class SweepMoves(LocalSearch):
    def __init__(self, question: Question, reference: PandapowerReference, built: BuiltGrid, is_exact: bool) -> None:
        self.question = question
        self.reference = reference
        self.grid = built.grid
        self.is_exact = is_exact
        self._sweep = SweepEngine(self.grid, question.graph)
        self._guide = SweepEngine(with_upstream_held(question, reference, self.grid), question.graph)
        self.holds_upstream = self._guide.grid is not self.grid  # and so sees the feeders apart
        goals = {objective.goal for objective in question.objectives}
        self._evaluate = SweepWithFunctions(question, reference.circuit, built).evaluate
        # What no compiled goal sees is improved by whole neighbourhoods, where those take no time.
        is_unseen = None in goals or bool(question.constraints)
        work = len(question.graph.edges) * len(self.grid.nodes) * len(self.grid.weights)
        self._exchanges_in_full = is_unseen and len(question.objectives) == 1 and work < _NEIGHBOURHOOD_WORK
        if question.minimises_risk or question.constraints:
            goals.add(None)  # the kernels see no constraint, and no fault on a source's own busbar
        self._sees_all = is_exact and len(goals) == 1 and None not in goals and not len(question.graph.spare_edges)
        # Least loss by any number of operations has fewer local optima than the other questions.
        self._is_textbook = question.is_least_loss and question.most_operations is None and not question.constraints

    @cached_property
    def _searcher(self) -> Searcher:
        return self._searcher_on(self._guide.grid)

    @cached_property
    def _whole_searcher(self) -> Searcher:
        return self._searcher_on(self.grid) if self.holds_upstream else self._searcher

    def _searcher_on(self, grid: Grid) -> Searcher:
        reliability, feeders = self.question.reliability, None
        if reliability is not None and self.question.minimises_risk:
            feeders = by_feeder(reliability.sections, grid.branch_of_edge, len(grid.branches))
        return Searcher(grid, self.question.graph.toll, feeders)

    def improved(self, opened: Array, random: np.random.Generator, kicks: float) -> Array:
        question = self.question
        rows = np.flatnonzero(random.random(len(opened)) < self._share_to_improve())
        jobs = effort.jobs_for(question, self.grid, opened[rows], random)
        opened[rows] = self._searcher.run(jobs, opened[rows])
        if not (self.is_exact and kicks and len(rows)):
            return opened
        chosen = self._to_iterate(jobs, random)
        kicks = kicks * len(opened) / 50 / (len(chosen) if len(question.objectives) > 1 else 1)
        ample = max(_AMPLE_KICK_WORK * len(self.grid.weights), jobs["work"].sum())
        jobs = jobs[chosen]
        jobs["kind"] = ITERATE
        jobs["seed"] = random.bit_generator.random_raw(len(jobs))
        jobs["kicks"] = np.ceil(kicks * question.graph.n_loops)
        jobs["work"] = kicks * min(effort.kick_work(self.grid), ample / 4)
        opened[rows[chosen]] = self._searcher.run(jobs, opened[rows[chosen]])
        if self._exchanges_in_full:
            best = best_first(scores(question, opened, self._evaluate(opened)))[0]
            for row in {best, random.integers(len(opened))}:
                opened[row] = descended(question, self._evaluate, opened[row])
        return opened

    def _share_to_improve(self) -> float:
        """Some individuals are left alone where the search cannot see all that counts, so nothing is out of reach."""
        if self.holds_upstream or self.question.minimises_risk:
            return float(np.clip(_REPAIRED_NODES / len(self.grid.nodes), 0.1, 0.6))
        return 1.0 if self._sees_all else 0.6

    def _to_iterate(self, jobs: Array, random: np.random.Generator) -> Array:
        if len(self.question.objectives) > 1:
            return random.permutation(len(jobs))[:_ITERATED_ON_A_FRONT]
        order = np.lexsort((jobs["loss"], jobs["peak"], jobs["violation"]))
        if self._is_textbook:
            return order[:1]
        # The best is mostly a child of the elite, in the elite's valley. The worst makes for a fresh start.
        return np.unique(order[[0, -1]])

    def stall(self) -> int:
        """Branch exchange already spends more on each generation of a larger network.

        On a small one, generations cost next to nothing, and more of them find the rare optimum that tight limits hide.
        """
        question, grid = self.question, self.grid
        n_loops = question.graph.n_loops
        stall = round(np.clip(700 / np.sqrt(len(grid.nodes) * max(len(grid.weights) / 4, 1)), 6, 60))
        enough = max(3 * n_loops, 12)
        if self._is_textbook and stall > enough and self._limits_are_slack():
            return enough
        if question.minimises_risk and len(question.objectives) == 1:
            return min(stall, _STALL_ON_RISK)
        if self._is_textbook and self.holds_upstream:
            return max(stall // 2, 4)  # its last moves make as many kicks as five generations do
        is_free = question.most_operations is None and not question.operation_cost_kw
        return stall if len(question.objectives) == 1 and is_free else 3 * stall // 2

    def _limits_are_slack(self) -> bool:
        """Descents that look at nothing but the loss end within limits."""
        random = np.random.default_rng(0)
        codification = self.question.graph.codification
        jobs = new_jobs(4, random)
        opened = self._searcher.run(jobs, codification.decode(random.random((4, codification.n_loops))))
        return not summed_violation(self._sweep.solve(opened)).any()

    def warm_up(self, will_improve: bool) -> None:
        if will_improve:
            compile_search_aside()
        nothing = np.empty((0, self.question.graph.n_loops), INDEX)
        self._without_needless_operations(nothing, will_improve)

    def finished(self, found: Array, may_improve: bool) -> Array:
        if may_improve and len(self.question.objectives) == 1 and self.holds_upstream:
            found = self._after_last_moves(found[:1])
        elif may_improve and len(self.question.objectives) == 1 and self.question.minimises_risk:
            found = np.vstack([self._iterated(self._searcher, found[:1]), found])
        elif may_improve and self._exchanges_in_full:
            found = np.vstack([descended(self.question, self._evaluate, found[0]), found])
        leaner = self._without_needless_operations(found, may_improve)
        return leaner if self._sees_all else np.vstack([leaner, found])

    def _without_needless_operations(self, opened: Array, may_improve: bool) -> Array:
        jobs = new_jobs(len(opened), np.random.default_rng(0))
        jobs["kind"] = UNDO_OR_GAIN if may_improve and len(self.question.objectives) == 1 else UNDO
        effort.aim(self.question, jobs, [effort.hardest(self.question)] * len(jobs))
        jobs["fee"] = self.question.fee_kw(self._sweep.solve(opened)[:, LOSS_KW])
        return self._searcher.run(jobs, opened, search if may_improve else undo_only)

    def _after_last_moves(self, best: Array) -> Array:
        """On the whole grid, unless the limits are out of reach.

        Then moves on the whole grid would add loss everywhere, for a trifle of relief from the upstream voltages. Those
        with the voltages held take such loss out again, and count if no element ends noticeably further beyond a limit.
        """
        if all(summed_violation(engine.solve(best)) > _OUT_OF_REACH for engine in (self._guide, self._sweep)):
            leaner = self._iterated(self._searcher, best)
            states = (self.question.graph.open_elements(opened[0]) for opened in (best, leaner))
            before, after = map(self.reference.solve_quickly, states)
            if before is not None and self.question.limits.widened_to(before, SLACK).are_kept_by(after):
                return leaner
        return self._iterated(self._whole_searcher, best)

    def _iterated(self, searcher: Searcher, opened: Array) -> Array:
        jobs = effort.jobs_for(self.question, self.grid, opened, np.random.default_rng(0))
        jobs["kind"] = ITERATE
        jobs["kicks"] = 20 * self.question.graph.n_loops
        jobs["work"] = 4 * effort.kick_work(self.grid)
        return searcher.run(jobs, opened)

    def changes(self, closed: Array, swaps: Array) -> Array:
        return self._guide.changes(closed, swaps)

    def with_few_operations(self, start: Array, random: np.random.Generator) -> Array:
        opened = np.tile(start, (_STARTS, 1))
        jobs = effort.jobs_for(self.question, self.grid, opened, random)
        jobs["fee"] = effort.PROHIBITIVE_FEE_KW
        jobs["kicks"] = _KICKS_PER_LOOP * self.question.graph.n_loops
        work = 3 * jobs["work"]
        for kind in (DESCEND, ITERATE):
            jobs["kind"] = kind
            jobs["work"] = work
            opened = self._whole_searcher.run(jobs, opened)
        return opened[np.lexsort((jobs["loss"], jobs["violation"]))[0]]

    def with_load_off(self, zones: Zones, best: Array, random: np.random.Generator) -> list[Array]:
        return with_load_off(self.question, self._whole_searcher, zones, best, random)

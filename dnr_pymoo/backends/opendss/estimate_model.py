"""The linear estimate as a fast model. OpenDSS checks its finalists in rounds, and it is centred anew for each."""

import numpy as np

from dnr_pymoo.backends.fast_model import Budget, FastModel, LocalSearch, Occasion
from dnr_pymoo.backends.opendss.estimate import Basis, Estimate, Place
from dnr_pymoo.backends.opendss.reference import OpenDssReference
from dnr_pymoo.backends.opendss.shedding import with_load_off
from dnr_pymoo.backends.verdicts import Verdict, Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import FLAWLESS, LOSS_KW, UNSOLVED, is_unsolved
from dnr_pymoo.grid.exchanges import descended, exchanges, swapped
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.scores import IS_UNSOLVED, OBJECTIVE, best_first, scores
from dnr_pymoo.grid.zones import Zones, open_edges

# A round's solutions together have about this many buses, of which any solution costs as much as the second figure.
_ROUND, _OVERHEAD = 70_000, 700
_LEAST_WIDTH, _USUAL_WIDTH, _CHEAP_WIDTH = 2, 8, 25  # solutions in a round
_LARGEST_ROUND = 100_000  # buses, beyond which a round has fewer solutions than usual
_ROUNDS_FOR_A_PROOF, _MOST_FULL_ROUNDS = 12, 12
_PATIENCE, _PATIENCE_IF_LARGE, _LARGE = 4, 2, 5_000  # rounds without a gain, and buses times load cases
_RESTARTS, _MOST_WATCHED = 4, 120
_MOST_LISTED, _MOST_WORK_IF_ASKED, _MOST_CHECKED_IF_ASKED = 100_000, 2_000_000_000, 10_000
_SHARE_IMPROVED = 0.05


class EstimateModel(FastModel):
    reference: OpenDssReference
    engine = "screened"
    releases_gil = True
    slack = 0.1  # a feeder may have dozens of overloaded service drops, and any transfer makes some a hair worse

    def __init__(self, question: Question, reference: OpenDssReference, basis: Basis | None = None) -> None:
        self.question = question
        self.reference = reference
        self.estimate = Estimate(reference, basis or Basis(reference.feeder), question.limits, question.graph.start)
        cost = (question.found.n_buses + _OVERHEAD) * len(question.case_weights)
        self._width = max(_ROUND // cost, min(_LARGEST_ROUND // cost, _USUAL_WIDTH), _LEAST_WIDTH)
        self._patience = _PATIENCE if cost < _LARGE else _PATIENCE_IF_LARGE
        self.moves = EstimateMoves(question, self.estimate, _ROUNDS_FOR_A_PROOF * self._width)
        self._places: dict[frozenset[str], list[Place]] = {}

    def evaluate(self, opened: Array) -> Array:
        """It knows nothing of states that leave load off, and so rules none of them out."""
        return self.estimate.solve(opened) if self._are_trees(opened) else np.tile(FLAWLESS, (len(opened), 1))

    def _are_trees(self, opened: Array) -> bool:
        return opened.shape[1] == self.question.graph.n_loops

    def best_case(self, opened: Array, figures: Array) -> Array:
        if not self._are_trees(opened):
            hopes = figures.copy()
            hopes[:, LOSS_KW] = -1.0  # not the same as the figures, which are only a guess
            return hopes
        return np.where(self.estimate.lacks_supply(opened)[:, None], UNSOLVED, FLAWLESS)

    def budget(self, occasion: Occasion) -> Budget:
        if occasion is Occasion.ASKED:
            graph = self.question.graph
            work = 1 + len(graph.edges) + 10 * graph.n_loops**2
            return Budget(_MOST_WORK_IF_ASKED // work, _MOST_CHECKED_IF_ASKED)
        return Budget(_MOST_LISTED, _ROUNDS_FOR_A_PROOF * self._width)

    def stall(self) -> int:
        return 4 if len(self.question.objectives) == 1 else 30  # OpenDSS goes on from there

    def asking(self, question: Question) -> FastModel:
        return EstimateModel(question, self.reference, self.estimate.basis)

    def finalists(self, verdicts: Verdicts, random: np.random.Generator) -> Array:
        best = verdicts.best
        is_spent = len(verdicts) >= _MOST_FULL_ROUNDS * self._width
        if is_spent or verdicts.idle_rounds >= self._patience or not best.is_tree:
            return best.opened[None]
        estimate = self.estimate.around(best.opened, self._watched(verdicts))
        candidates = self._candidates(estimate, verdicts, random)
        guessed = scores(self.question, candidates, estimate.solve(candidates))
        order = best_first(guessed)[: (guessed[:, IS_UNSOLVED] == 0).sum()]
        if best.is_feasible:
            margin = self._margin(estimate, verdicts.ranked)
            promising = guessed[order, OBJECTIVE] <= best.score[OBJECTIVE] + margin
            # Where solutions are cheap, the rest get a turn: a regulator can make the estimate far more wrong.
            order = np.append(order[promising], order[~promising]) if self._width >= _CHEAP_WIDTH else order[promising]
        chosen: list[Array] = []
        for opened in candidates[order]:
            if len(chosen) < self._width and verdicts.is_new(opened):
                chosen.append(opened)
        return np.array(chosen)

    def _watched(self, verdicts: Verdicts) -> list[Place]:
        """Where OpenDSS has found violations, with the latest last."""
        for verdict in verdicts:
            if verdict.state not in self._places and not verdict.is_feasible and not is_unsolved(verdict.figures):
                self._places[verdict.state] = self.estimate.beyond(verdict.opened)
        places = dict.fromkeys(place for verdict in verdicts for place in self._places.get(verdict.state, ()))
        return list(places)[-_MOST_WATCHED:]

    def _candidates(self, estimate: Estimate, verdicts: Verdicts, random: np.random.Generator) -> Array:
        graph = self.question.graph
        count = graph.codification.count[0]
        if count is not None and count <= _MOST_LISTED:
            return np.vstack(list(graph.codification.configurations(4096)))
        tops = [verdicts.best.opened]
        # After a round without a gain, every other one stays next to the best, where the estimate errs least.
        if verdicts.idle_rounds % 2 == 0:
            fresh = graph.codification.decode(random.random((_RESTARTS if estimate.watched else 0, graph.n_loops)))
            starts = verdicts.best.opened, list(verdicts)[min(1, len(verdicts) - 1)].opened, *fresh
            tops += [descended(self.question, estimate.solve, start) for start in starts]
        neighbours = np.vstack([exchanges(graph, top) for top in np.unique(tops, axis=0)])
        return neighbours[np.sort(np.unique(np.sort(neighbours, axis=1), axis=0, return_index=True)[1])]

    def _margin(self, estimate: Estimate, ranked: list[Verdict]) -> float:
        """The estimate may be as wrong as it has been on the best few, and half as much again."""
        near = [
            verdict for verdict in ranked[: 2 * self._width] if verdict.is_tree and not is_unsolved(verdict.figures)
        ]
        opened = np.array([verdict.opened for verdict in near])
        true = np.array([verdict.score[OBJECTIVE] for verdict in near])
        errors = scores(self.question, opened, estimate.solve(opened))[:, OBJECTIVE] - true
        return 1.5 * abs(errors).max() + 1e-3 * abs(true[0])


class EstimateMoves(LocalSearch):
    def __init__(self, question: Question, estimate: Estimate, most_trials: int) -> None:
        self.question = question
        self._most_trials = most_trials
        self.estimate = estimate

    def improved(self, opened: Array, random: np.random.Generator, kicks: float) -> Array:
        """Only the best and a few others descend, as each step costs a whole neighbourhood."""
        best = best_first(scores(self.question, opened, self.estimate.solve(opened)))[0]
        for row in {best, *np.flatnonzero(random.random(len(opened)) < _SHARE_IMPROVED)}:
            opened[row] = descended(self.question, self.estimate.solve, opened[row])
        return opened

    def warm_up(self, will_improve: bool) -> None:
        """Making the estimate has loaded its kernel."""

    def finished(self, found: Array, may_improve: bool) -> Array:
        return found

    def changes(self, closed: Array, swaps: Array) -> Array:
        opened = open_edges(closed)
        return self.estimate.solve(swapped(opened, swaps)) - self.estimate.solve(opened[None])

    def with_few_operations(self, start: Array, random: np.random.Generator) -> Array:
        return descended(self.question, self.estimate.solve, start)

    def with_load_off(self, zones: Zones, best: Array, random: np.random.Generator) -> list[Array]:
        def fits(closed: Array) -> bool:
            return self.question.limits.are_kept_by(self.estimate.reference.solve(zones.graph.with_edges(closed)))

        return with_load_off(zones, fits, self._most_trials)

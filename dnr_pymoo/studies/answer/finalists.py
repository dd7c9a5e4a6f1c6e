"""OpenDSS judges what the screen has ranked: all of it if that is cheap, or else until nothing promises more."""

from collections.abc import Callable

import numpy as np

from dnr_pymoo.algorithms.exhaustive import MOST_JUDGED
from dnr_pymoo.algorithms.ranking import non_dominated
from dnr_pymoo.backends.opendss.estimate import Place, Screen
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import UNDERVOLTAGE, UNSOLVED_VIOLATION
from dnr_pymoo.grid.exchanges import best_first, descended, exchanges, scores
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.problem import DNRProblem

_MOST_SCREENED = 100_000
# A round's solutions together have about this many buses, of which any solution costs as much as the second figure.
_ROUND, _OVERHEAD = 70_000, 700
_LEAST_WIDTH, _ROUNDS_FOR_A_PROOF, _PATIENCE, _MOST_ROUNDS = 8, 12, 4, 40
_CHEAP_WIDTH, _RESTARTS, _MOST_WATCHED = 25, 4, 120
_LEAST_RELIEF, _RELIEF_PER_OPERATION = 0.02, 1e-4  # shares of the violation: that count as a gain, and are worth one


class Finalists:
    def __init__(self, problem: DNRProblem, interrupted: Callable[[], bool] | None) -> None:
        self.problem, self.interrupted, self.is_proven = problem, interrupted or (lambda: False), False
        self._width = max(_ROUND // (problem.network.found.n_buses + _OVERHEAD), _LEAST_WIDTH)
        self._judged: dict[frozenset[Id], tuple[Array, Array]] = {}  # open edges and figures
        self._screen: Screen = problem.solver.sweep
        self._watched: dict[Place, None] = {}  # the latest last

    def best(self, found: Array, seed: int, exhaustive: bool) -> Array:
        """The best configuration, or the front."""
        self._judge(np.vstack([self.problem.present[None], found]))
        pool = self._pool(np.inf if exhaustive else _MOST_SCREENED)
        if pool is not None and len(pool) <= (MOST_JUDGED if exhaustive else _ROUNDS_FOR_A_PROOF * self._width):
            self.is_proven = self._judge(pool)
        else:
            self._rounds(found, pool, np.random.default_rng(seed))
        opened, figures, scored = self._table()
        if self.problem.n_obj == 1 or scored[0, 0]:
            return opened[:1]
        within = scored[:, 0] == 0
        return opened[within][non_dominated(self.problem.fitness(opened[within], figures[within])[0])]

    def _rounds(self, found: Array, pool: Array | None, random: np.random.Generator) -> None:
        problem, stalled = self.problem, 0
        for _ in range(_MOST_ROUNDS):
            opened, _, scored = self._table()
            self._screen = screen = self._screen.around(opened[0], list(self._watched)[-_MOST_WATCHED:])
            if (candidates := pool) is None:
                fresh = problem.codification.decode(random.random((_RESTARTS * bool(screen.watched), problem.n_var)))
                # After a round without a gain, every other one stays next to the best, where the screen errs least.
                starts = () if stalled % 2 else (opened[0], found[0], *fresh)
                tops = [opened[0], *(descended(problem, screen, own) for own in starts)]
                candidates = np.vstack([exchanges(problem.network.graph, own) for own in np.unique(tops, axis=0)])
            guessed = scores(problem, candidates, screen.solve(candidates))
            order = best_first(guessed)[: (guessed[:, 0] < UNSOLVED_VIOLATION).sum()]
            if not scored[0, 0]:
                # The screen may be as wrong as it has been on the best few, and half as much again.
                near = slice(min(2 * self._width, int((scored[:, 0] < UNSOLVED_VIOLATION).sum())))
                errors = scores(problem, opened[near], screen.solve(opened[near]))[:, 1] - scored[near, 1]
                promising = guessed[order, 1] <= scored[0, 1] + 1.5 * abs(errors).max() + 1e-3 * abs(scored[0, 1])
                # Where solutions are cheap, the rest get a turn: a regulator can make the screen far more wrong.
                order = np.append(order[promising], order[~promising][: len(order) * (self._width >= _CHEAP_WIDTH)])
            before = len(self._judged)
            if not self._judge(candidates[order], self._width):
                return
            now, then = self._table()[2][0], scored[0]
            has_gained = now[0] < (1 - _LEAST_RELIEF) * then[0] if then[0] else now[1] < then[1]
            stalled = 0 if has_gained else stalled + 1
            if len(self._judged) == before or stalled >= _PATIENCE:
                return

    def _pool(self, most: float) -> Array | None:
        """Every configuration that supplies all phases, unless there are too many to screen."""
        codification = self.problem.codification
        if codification.count[0] is None or codification.count[0] > most:
            return None
        kept, size = [], 0
        for batch in codification.configurations(4096):
            kept.append(batch[self._screen.solve(batch)[:, UNDERVOLTAGE] < UNSOLVED_VIOLATION])
            if (size := size + len(kept[-1])) > _MOST_SCREENED:
                return None
        return np.vstack(kept)

    def _judge(self, candidates: Array, most: float = np.inf) -> bool:
        """Those that are new, in their order. False if it was interrupted."""
        solver, graph, before = self.problem.solver, self.problem.network.graph, len(self._judged)
        for own in candidates:
            if before and self.interrupted():
                return False
            if len(self._judged) - before < most and (state := graph.open_elements(own)) not in self._judged:
                figures = solver.reference.figures(solver.physics.solve(state))
                self._judged[state] = np.sort(own), figures
                if 0 < figures[UNDERVOLTAGE:].sum() < UNSOLVED_VIOLATION and most < np.inf:
                    self._watched |= dict.fromkeys(self._screen.beyond(own))
        return True

    def _table(self) -> tuple[Array, Array, Array]:
        """The open edges, figures and scores of all that are judged, the best first."""
        opened, figures = (np.array(part) for part in zip(*self._judged.values()))
        scored = scores(self.problem, opened, figures)
        scored[:, 0] *= 1 + _RELIEF_PER_OPERATION * self.problem.network.graph.operations(opened)
        order = best_first(scored)
        return opened[order], figures[order], scored[order]

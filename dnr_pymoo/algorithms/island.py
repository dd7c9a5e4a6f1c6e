"""One population of any pymoo algorithm: evolving it, taking in migrants, and putting it back as it was."""

import copy
import time
from dataclasses import dataclass, field
from typing import Any

from pymoo.algorithms.soo.nonconvex.ga import FitnessSurvival
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.termination.max_gen import MaximumGenerationTermination

from dnr_pymoo.algorithms.base import ArrayAlgorithm
from dnr_pymoo.algorithms.ranking import optimum, ranked
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.common.arrays import Array


@dataclass(frozen=True)
class Generation:
    """An island after one generation. For BRKGA this is its whole state."""

    rows: Rows
    best: Rows
    evaluations: int
    random_state: dict[str, Any]
    finished: bool = False  # the algorithm has nothing more to try
    seconds: float = 0.0
    new: Rows | None = None  # what it has evaluated last
    memory: dict[str, Array] = field(default_factory=dict)


class _Horizon(MaximumGenerationTermination):
    """Tells an algorithm that adapts to its budget how long the run will be. Ending it is left to `Islands`."""

    def _update(self, algorithm: Algorithm) -> float:
        return 0.0


class Island:
    def __init__(self, template: Algorithm, problem: Any, seed: int, n_generations: float) -> None:
        self.algorithm = copy.deepcopy(template)
        self.algorithm.setup(problem, seed=seed, termination=_Horizon(n_generations))

    def evolve(self, n_generations: int) -> list[Generation]:
        return [self._step() for _ in range(n_generations)]

    def _step(self) -> Generation:
        algorithm = self.algorithm
        started = time.perf_counter()
        n_iter = algorithm.n_iter
        # Some algorithms take several steps to a generation.
        while algorithm.has_next() and (algorithm.n_iter == n_iter or not algorithm.is_initialized):
            algorithm.next()
        rows = self._rows()
        if isinstance(algorithm, ArrayAlgorithm):
            best = algorithm._optimum()
            new = algorithm._offspring()
            memory = algorithm.memory()
        else:
            best = optimum(Rows.join([Rows.of(algorithm.opt), rows]))
            new = Rows.of(algorithm.off) if isinstance(algorithm.off, Population) and len(algorithm.off) else None
            memory = {}
        state = algorithm.random_state.bit_generator.state
        finished = not algorithm.has_next()
        seconds = time.perf_counter() - started
        return Generation(rows, best, algorithm.evaluator.n_eval, state, finished, seconds, new, memory)

    def _rows(self) -> Rows:
        return self.algorithm.rows if isinstance(self.algorithm, ArrayAlgorithm) else Rows.of(self.algorithm.pop)

    def receive(self, migrants: Rows) -> None:
        """Replace the worst individuals by those migrants that are not here yet."""
        algorithm = self.algorithm
        rows = self._rows()
        is_new = [not (keys == rows.X).reshape(len(rows), -1).all(axis=1).any() for keys in migrants.X]
        migrants = migrants[is_new]
        migrants = migrants[: len(rows) - 1]
        if not len(migrants):
            return
        if hasattr(algorithm, "receive"):
            algorithm.receive(migrants)
            return
        if hasattr(algorithm, "da"):  # C-TAEA, whose own step sorts them into its two archives
            algorithm._advance(infills=migrants.population())
            return
        # A migrant takes over what else the algorithm keeps on an individual, such as a step size or a velocity.
        places = ranked(rows)[::-1][: len(migrants)]
        particles = getattr(algorithm, "particles", None)
        populations = [algorithm.pop]
        if particles is not None:
            populations.append(particles)
        for population in populations:
            for place, migrant in zip(places, migrants.population()):
                population[place] = _with_data_of(population[place], migrant)
        # Mating reads the ranks and elite flags that survival assigns.
        context = {"algorithm": algorithm, "random_state": algorithm.random_state}
        if getattr(algorithm, "survival", None) is not None:
            algorithm.pop = algorithm.survival.do(algorithm.problem, algorithm.pop, n_survive=len(rows), **context)
        elif algorithm.problem.n_obj == 1:
            FitnessSurvival().do(algorithm.problem, algorithm.pop, **context)
        algorithm._set_optimum()

    def restore(self, generation: Generation, number: int) -> None:
        """Continue from a stored generation. Algorithms other than ours start afresh from its population."""
        algorithm = self.algorithm
        if isinstance(algorithm, ArrayAlgorithm):
            algorithm._initialize()
            algorithm.rows = generation.rows
            algorithm.is_initialized = True
            algorithm.recall(generation.memory)
        else:
            infills = algorithm.ask()[: len(generation.rows)]
            for place, individual in zip(range(len(infills)), generation.rows.population()):
                infills[place] = _with_data_of(infills[place], individual)
            algorithm.tell(infills=infills)
        algorithm.n_iter = number + 2
        algorithm.evaluator.n_eval = generation.evaluations
        algorithm.random_state.bit_generator.state = generation.random_state


def _with_data_of(old: Individual, new: Individual) -> Individual:
    new.data = copy.deepcopy(old.data)
    return new

"""Local search for any pymoo algorithm."""

from typing import Any

from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.repair import Repair

from dnr_pymoo.algorithms.brkga import as_keys, repaired
from dnr_pymoo.common.arrays import Array


class RepairingEvaluator(Evaluator):
    """Repairs every individual just before it is evaluated, and starts from the rows of `initial`.

    pymoo's algorithms apply their own `repair` unevenly: some skip the first population, mutants or all offspring.
    Everything passes through the evaluator, so here each algorithm gets the same treatment.
    """

    def __init__(self, repair: Repair, initial: Array | None = None) -> None:
        super().__init__()
        self.repair = repair
        self.initial = initial

    def _eval(self, problem: Any, pop: Population, evaluate_values_of: list[str], **kwargs: Any) -> None:
        keys = pop.get("X")
        if self.n_eval == 0:
            given = as_keys(self.initial, problem)
            if given is not None:
                keys[: len(given)] = given[: len(keys)]
        random = getattr(kwargs.get("algorithm"), "random_state", None)
        pop.set("X", repaired(self.repair, problem, keys, random))
        super()._eval(problem, pop, evaluate_values_of, **kwargs)

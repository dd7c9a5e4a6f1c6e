"""Restoring supply with the fewest operations, and leaving the rest of the network alone."""

from dataclasses import dataclass, replace

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel, Occasion
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import summed_violation
from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.grid.listing import trees_within
from dnr_pymoo.objectives.loss import LOSS
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.settings import Settings, StopSettings
from dnr_pymoo.studies.enumeration import try_all, try_all_trees
from dnr_pymoo.studies.run.evolution import Evolution
from dnr_pymoo.studies.run.hooks import Hooks
from dnr_pymoo.studies.search import Finding

_SHORT_STALL = 2
_WITHIN_REACH = 1.0  # a summed violation that a longer search might still remove


@dataclass(frozen=True)
class FewOperations:
    """An explorer. It takes ever more effort, and ends with the first that restores supply within limits."""

    seed: int
    hopeless: Limits | None  # under these, it spares the last effort

    def __call__(self, model: FastModel, verdicts: Verdicts) -> bool:
        if not verdicts.best.is_feasible and model.lacks_capacity() or self._widen(model, verdicts):
            return True
        graph = model.question.graph
        if not graph.n_loops:
            return False
        random = np.random.default_rng(self.seed)
        verdicts.check([model.moves.with_few_operations(graph.start, random)])
        if verdicts.best.is_feasible or model.question.limits is self.hopeless:
            return False
        found = self._as_for_an_outage(model)
        verdicts.check([found, model.moves.with_few_operations(found, random)])
        return False

    @staticmethod
    def _widen(model: FastModel, verdicts: Verdicts) -> bool:
        """Try all configurations of the fewest operations, then those of two more, for as long as they are few."""
        graph, cap = model.question.graph, model.question.most_operations
        most = model.budget(Occasion.RESTORATION).listed
        operations = int(graph.operations(graph.start))
        while True:
            if not try_all(model, verdicts, trees_within(graph, operations, most), Occasion.RESTORATION):
                return False
            is_found = verdicts.best.is_feasible and graph.operations(verdicts.best.opened) <= operations
            if is_found or cap is not None and operations >= cap:
                return True
            if try_all_trees(model, verdicts, Occasion.RESTORATION, None):
                return True
            if operations > len(graph.forced) + abs(graph.toll).sum():
                return False
            operations += 2

    def _as_for_an_outage(self, model: FastModel) -> Array:
        """The default search for the least loss, up to its first configuration within limits."""
        problem = DNRProblem.on(model.asking(replace(model.question, objectives=(LOSS,))), Settings.cache_mb)

        def search(stop: StopSettings) -> Array:
            keys = Evolution(problem, Settings(seed=self.seed, stop=stop), {}, Hooks(), {}).run(None)
            return problem.open_edges(keys)[0]

        found = search(StopSettings(target_kw=np.inf, stall=_SHORT_STALL))
        if 0 < summed_violation(problem.figures(found[None])[0]) < _WITHIN_REACH:
            return search(StopSettings(target_kw=np.inf))
        return found


def fewest_of_all(finding: Finding) -> Finding:
    """Where nothing keeps the limits, further operations are not worth making."""
    model = finding.model
    graph = model.question.graph
    verdicts = Verdicts(model.question, model.reference)
    listed = trees_within(graph, int(graph.operations(graph.start)), model.budget(Occasion.RESTORATION).listed)
    try_all(model, verdicts, listed, Occasion.IN_PASSING)
    return replace(finding, best=verdicts.best)

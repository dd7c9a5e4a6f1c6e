"""The one search loop: explore on the fast model, check the finalists, and correct the model until the two agree."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.verdicts import Verdict, Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.progress import progress_bar

_MOST_MODELS, _MOST_ROUNDS = 12, 40

# It looks for good states on the model, and lets the verdicts check them. It returns whether it has tried all.
Explorer = Callable[[FastModel, Verdicts], bool]


@dataclass(frozen=True)
class Finding:
    """The outcome of a search, by the reference solver's figures and against the limits of `model.question`."""

    model: FastModel
    best: Verdict
    front: list[Verdict] = field(default_factory=list)
    is_exhausted: bool = False  # no allowed state is better
    is_given: bool = False  # by the user, without a search
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Searching:
    """What all searches of one run share."""

    seed: int
    interrupted: Callable[[], bool]
    may_shed: bool  # whether load that an outage has cut off may stay off

    def search(self, model: FastModel, explore: Explorer, known: Iterable[Array] = ()) -> Finding:
        """The answer is never worse than the configurations that are `known`, or than the one nearest to now."""
        random = np.random.default_rng(self.seed)
        for attempt in range(1, _MOST_MODELS + 1):
            verdicts = Verdicts(model.question, model.reference, self.interrupted)
            verdicts.check(known)
            is_exhausted = False
            better = model.corrected(verdicts)
            if better is None:
                is_exhausted = explore(model, verdicts)
                verdicts.confirm()
                better = model.corrected(verdicts)
            if better is None and not is_exhausted and self._check_finalists(model, verdicts, random):
                better = model.corrected(verdicts)
            if better is None or self.interrupted() or attempt == _MOST_MODELS:
                break
            model = better
            known = [leader.opened for leader in verdicts.leaders]
        return Finding(model, verdicts.best, verdicts.front, is_exhausted and better is None)

    def _check_finalists(self, model: FastModel, verdicts: Verdicts, random: np.random.Generator) -> bool:
        """Round by round. Were there any?"""
        before = len(verdicts)
        verdicts.idle_rounds = 0
        with progress_bar("checking the best", " states") as bar:
            for _ in range(_MOST_ROUNDS):
                if self.interrupted() or not verdicts.best.is_tree:
                    break
                if not (count := verdicts.check(model.finalists(verdicts, random))):
                    break
                bar.update(count)
        return len(verdicts) > before

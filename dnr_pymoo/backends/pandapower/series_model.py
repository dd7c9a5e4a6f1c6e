"""The fast model for a long series: it sees a working set of the steps, and learns which others break a limit."""

from dataclasses import replace

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.fast_model import Budget, FastModel, Occasion, Siting
from dnr_pymoo.backends.pandapower.net.working_set import working_set
from dnr_pymoo.backends.pandapower.reference import PandapowerReference
from dnr_pymoo.backends.pandapower.series_reference import SeriesReference
from dnr_pymoo.backends.pandapower.sweep.model import best_neighbours, fallen_back, is_swept_exactly, model_for
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.grid.load_cases import MOST_CASES
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.scores import SHED, scores

_NEIGHBOURS = 2  # in each round; the working set misses the energy by a little


def series_model(net: pandapowerNet, question: Question, engine: str) -> FastModel:
    assert question.load_cases is not None
    steps, hours = working_set(question.load_cases, net)
    solver = PandapowerReference(net, question)
    first_step = replace(question, load_cases=question.load_cases.only(steps[0]))
    is_swept = engine != solver.name and is_swept_exactly(first_step, solver)
    return SeriesModel(question, SeriesReference(question, solver, steps, hours, is_swept), steps[:0], engine)


class SeriesModel(FastModel):
    reference: SeriesReference

    def __init__(
        self, question: Question, reference: SeriesReference, further: Array, engine: str, fallback: str | None = None
    ) -> None:
        """The `further` steps have joined the working set for their violations."""
        self.question = question
        self.reference = reference
        self._further = further
        self._asked_engine = engine
        self._distrust = fallback
        condensed = replace(question, load_cases=reference.cases_with(further))
        solver = reference.solver_with(further)
        self._inner = fallen_back(condensed, solver, fallback) if fallback else model_for(condensed, solver, engine)
        self.moves = self._inner.moves
        self.engine = self._inner.engine
        self.releases_gil = self._inner.releases_gil
        self.fallback = self._inner.fallback
        self.couples_feeders = self._inner.couples_feeders
        self.slack = self._inner.slack

    def evaluate(self, opened: Array) -> Array:
        return self._inner.evaluate(opened)

    def budget(self, occasion: Occasion) -> Budget:
        return self._inner.budget(occasion)._replace(checked=0)

    def stall(self) -> int:
        return self._inner.stall()

    def finalists(self, verdicts: Verdicts, random: np.random.Generator) -> Array:
        return best_neighbours(self, verdicts, _NEIGHBOURS if self.reference.is_swept else 0)

    def corrected(self, verdicts: Verdicts) -> FastModel | None:
        old = self.reference
        known = np.append(old.steps, self._further)
        missing = [known[:0]]
        for verdict in verdicts.ranked:
            opened = verdict.opened[None]
            promised = scores(self.question, opened, self.evaluate(opened), verdict.score[SHED])
            if verdicts.could_be_beaten_by(promised)[0]:
                missing.append(old.worst_steps(verdict.state, known, of_limits_only=True))
        if len(steps := np.concatenate(missing)):
            return SeriesModel(self.question, old, np.union1d(self._further, steps), self._asked_engine, self._distrust)
        if old.is_swept and (reason := old.sampled_disagreement(verdicts.best.state)):
            reference = SeriesReference(self.question, old.solver, old.steps, old.hours, is_swept=False)
            return SeriesModel(self.question, reference, self._further, self._asked_engine, reason)
        return None

    def asking(self, question: Question) -> FastModel:
        old = self.reference
        if question.limits is not self.question.limits:  # which decide what the worst steps are
            old = SeriesReference(question, old.solver, old.steps, old.hours, old.is_swept)
        return SeriesModel(question, old, self._further, self._asked_engine, self._distrust)

    def notes(self) -> list[str]:
        if not self.question.functions:
            return self._inner.notes()
        advice = "Weigh by flows.hours, or the two differ in scale."
        seen = f"In the search, your functions saw only {len(self._inner.question.case_weights)} of the steps"
        return [*self._inner.notes(), f"{seen}. The reported values are over all of them. {advice}"]

    def siting(self) -> Siting:
        raise InputError(f"place takes at most {MOST_CASES} load cases. Give a few typical and extreme ones.")

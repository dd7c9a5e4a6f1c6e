"""The compiled sweep as a fast model."""

import numpy as np

from dnr_pymoo.backends.fast_model import Budget, FastModel, Occasion, Siting
from dnr_pymoo.backends.pandapower.private_api import RESONANT_PU
from dnr_pymoo.backends.pandapower.reference import PandapowerReference
from dnr_pymoo.backends.pandapower.sweep.capacity import lacks_capacity
from dnr_pymoo.backends.pandapower.sweep.controls import approximated
from dnr_pymoo.backends.pandapower.sweep.flows import SweepWithFunctions
from dnr_pymoo.backends.pandapower.sweep.grid import build_grid
from dnr_pymoo.backends.pandapower.sweep.moves import SLACK, SweepMoves
from dnr_pymoo.backends.pandapower.sweep.siting import SweepSiting
from dnr_pymoo.backends.reference_model import ReferenceModel
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.figures import (
    LOADING_PERCENT,
    LOSS_KW,
    N_FIGURES,
    UNDERVOLTAGE,
    VM_MAX_PU,
    VM_MIN_PU,
    is_unsolved,
    summed_violation,
)
from dnr_pymoo.grid.own_values import with_best_values
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.scores import best_first, scores

_BORDERLINE = 1e-6  # a violation this small may be none for pandapower
_NEIGHBOURS = 8

# Visits of a node by the sweep, and runs of pandapower.
_BUDGETS = {
    Occasion.IN_PASSING: (200_000, 25),
    Occasion.RESTORATION: (4_000_000, 200),
    Occasion.ASKED: (2_000_000_000, 10_000),
}


def model_for(question: Question, reference: PandapowerReference, engine: str) -> FastModel:
    """The engine that was asked for, or pandapower where the sweep does not model the network."""
    kind = RoughSweepModel if question.controls and approximated(reference.net) else SweepModel
    sweep = kind(question, reference, engine)
    if engine == reference.name:
        return ReferenceModel(sweep)
    if sweep.unmodelled:
        return ReferenceModel(sweep, f"the sweep does not model {', '.join(sweep.unmodelled)}")
    return sweep


def fallen_back(question: Question, reference: PandapowerReference, reason: str) -> FastModel:
    return ReferenceModel(SweepModel(question, reference, "sweep", is_trusted=False), reason)


def is_swept_exactly(question: Question, reference: PandapowerReference) -> bool:
    return type(model_for(question, reference, "sweep")) is SweepModel


class SweepModel(FastModel):
    """Where it settles, its figures are pandapower's."""

    reference: PandapowerReference
    moves: SweepMoves
    releases_gil = True

    def __init__(
        self, question: Question, reference: PandapowerReference, engine: str, is_trusted: bool = True
    ) -> None:
        self.question = question
        self.reference = reference
        self.engine = engine
        self._is_trusted = is_trusted
        built = build_grid(question, reference.circuit)
        self.unmodelled = reference.unmodelled + built.unmodelled
        self._with_functions = SweepWithFunctions(question, reference.circuit, built)
        self._sweep = self._with_functions.engine
        self.moves = SweepMoves(question, reference, built, is_exact=is_trusted and not self.unmodelled)
        self.couples_feeders = self.moves.holds_upstream
        self.slack = SLACK if self.couples_feeders else 0.0

    def evaluate(self, opened: Array) -> Array:
        return self._with_functions.evaluate(opened)

    def best_case(self, opened: Array, figures: Array) -> Array:
        hopes = figures.copy()
        unsettled = is_unsolved(figures) | (figures[:, VM_MAX_PU] > RESONANT_PU)
        if unsettled.any():
            hopes[unsettled] = with_best_values(self.question, self._sweep.best_case(opened[unsettled]))
        hopes[summed_violation(hopes) < _BORDERLINE, UNDERVOLTAGE:N_FIGURES] = 0.0
        constraints = self.question.constraint_values(hopes)
        constraints[(constraints > 0) & (constraints < _BORDERLINE)] = 0.0
        return hopes

    def lacks_capacity(self) -> bool:
        return lacks_capacity(self.question, self.reference.circuit)

    def budget(self, occasion: Occasion) -> Budget:
        visits, runs = _BUDGETS[occasion]
        n_cases = len(self.question.case_weights)
        return Budget(max(visits // len(self._sweep.grid.nodes) // n_cases, 1), runs // n_cases)

    def stall(self) -> int:
        return self.moves.stall()

    def corrected(self, verdicts: Verdicts) -> FastModel | None:
        for verdict in verdicts.ranked:
            ours = self.evaluate(verdict.opened[None])[0]
            if reason := disagreement(ours, verdict.figures, self.reference.tolerance_kw):
                return fallen_back(self.question, self.reference, reason)
        return None

    def asking(self, question: Question) -> FastModel:
        return type(self)(question, self.reference, self.engine, self._is_trusted)

    def siting(self) -> Siting:
        return SweepSiting(self._with_functions)


class RoughSweepModel(SweepModel):
    """For a net with controllers that the sweep follows only roughly."""

    best_case = FastModel.best_case
    lacks_capacity = FastModel.lacks_capacity

    def siting(self) -> Siting:
        raise InputError(f"place needs the sweep, which sees {some(approximated(self.reference.net))} only roughly.")

    def budget(self, occasion: Occasion) -> Budget:
        """Whoever wants every configuration checked can ask for engine=pandapower."""
        budget = super().budget(occasion)
        return budget._replace(checked=0) if occasion is Occasion.ASKED else budget

    def finalists(self, verdicts: Verdicts, random: np.random.Generator) -> Array:
        return best_neighbours(self, verdicts, _NEIGHBOURS)

    def corrected(self, verdicts: Verdicts) -> FastModel | None:
        if len(verdicts) == 1 or verdicts.best.is_feasible:
            return None
        if all(summed_violation(self.evaluate(verdict.opened[None])) for verdict in verdicts.ranked):
            return None
        reason = "what the sweep finds within limits is beyond them once all controllers act"
        return fallen_back(self.question, self.reference, reason)

    def notes(self) -> list[str]:
        return [
            f"The search saw {some(approximated(self.reference.net))} only roughly. pandapower, with all controllers "
            "acting, chose among its best configurations and their neighbours."
        ]


def best_neighbours(model: FastModel, verdicts: Verdicts, count: int) -> Array:
    """Those in which one key of the best has moved a place or two, for as long as such rounds gain anything."""
    question, best = model.question, verdicts.best.opened[None]
    codification = question.graph.codification
    if not count or verdicts.idle_rounds > 1 or len(question.objectives) > 1 or not codification.n_loops:
        return best
    lengths = np.array([len(loop) for loop in codification.loop_vectors])
    moves = np.vstack([np.diag(step / lengths) for step in (-2, -1, 1, 2)])
    found = np.unique(codification.decode((codification.encode(best) + moves) % 1), axis=0)
    found = found[[verdicts.is_new(opened) for opened in found]]
    return found[best_first(scores(question, found, model.evaluate(found)))[:count]]


def disagreement(ours: Array, theirs: Array, tolerance_kw: float) -> str | None:
    """How the sweep's figures differ from pandapower's, if they do."""
    if is_unsolved(ours) or is_unsolved(theirs):
        # The two give up at slightly different loads, which matters only if one of them finds no violation.
        if summed_violation(ours) and summed_violation(theirs):
            return None
        who = "the sweep" if is_unsolved(ours) else "pandapower"
        return f"{who} finds no solution for a configuration that the other finds within limits"
    # Far enough above what either solver leaves open, and far below any error of the model.
    for figure, name, slack in (
        (LOSS_KW, "loss", 10 * tolerance_kw),
        (VM_MIN_PU, "lowest voltage", 0.0),
        (VM_MAX_PU, "highest voltage", 0.0),
        (LOADING_PERCENT, "highest loading", 0.01),
    ):
        if abs(ours[figure] - theirs[figure]) > 2e-5 * abs(theirs[figure]) + slack:
            return f"the sweep finds a {name} of {ours[figure]:.7g}, pandapower {theirs[figure]:.7g}"
    return None

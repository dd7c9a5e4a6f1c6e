"""The slowest fast model: the reference solver on every configuration."""

import numpy as np

from dnr_pymoo.backends.fast_model import Budget, FastModel, Occasion
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import N_FIGURES
from dnr_pymoo.grid.question import Question

_RUNS = {Occasion.IN_PASSING: 1, Occasion.RESTORATION: 200, Occasion.ASKED: 10_000}


class ReferenceModel(FastModel):
    """Its local search still runs on `guide`."""

    releases_gil = False

    def __init__(self, guide: FastModel, fallback: str | None = None) -> None:
        self.guide = guide
        self.question = guide.question
        self.reference = guide.reference
        self.moves = guide.moves
        self.engine = guide.reference.name
        self.fallback = fallback
        self.couples_feeders = guide.couples_feeders
        self.slack = guide.slack

    def evaluate(self, opened: Array) -> Array:
        states = map(self.question.graph.open_elements, opened)
        return np.reshape(
            [self.question.figures(self.reference.solve_anew(state)) for state in states], (-1, N_FIGURES)
        )

    def best_case(self, opened: Array, figures: Array) -> Array:
        return figures

    def budget(self, occasion: Occasion) -> Budget:
        return Budget(max(_RUNS[occasion] // len(self.question.case_weights), 1), 0)

    def stall(self) -> int:
        return 15 + min(self.question.graph.n_loops, 30) // 2

    def asking(self, question: Question) -> FastModel:
        return ReferenceModel(self.guide.asking(question), self.fallback)

    def notes(self) -> list[str]:
        if self.fallback is None:
            return []
        return [f"The search runs on the {self.engine} engine, which is slower, because {self.fallback}."]

"""The slowest fast model: the reference solver on every configuration."""

import numpy as np

from dnr_pymoo.backends.fast_model import Budget, FastModel, Occasion
from dnr_pymoo.backends.reference import figures_of
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.question import Question

_RUNS = {Occasion.IN_PASSING: 1, Occasion.RESTORATION: 200, Occasion.ASKED: 10_000}


class ReferenceModel(FastModel):
    """Its local search still runs on `guide`."""

    releases_gil = False

    def __init__(self, guide: FastModel, fallback: str | None = None, question: Question | None = None) -> None:
        """`question` is the guide's, unless that cannot take it."""
        self.guide = guide
        self.question = question or guide.question
        self.reference = guide.reference
        self.moves = guide.moves
        self.engine = guide.reference.name
        self.fallback = fallback
        self.couples_feeders = guide.couples_feeders
        self.slack = guide.slack

    def evaluate(self, opened: Array) -> Array:
        states = map(self.question.graph.open_elements, opened)
        rows = [figures_of(self.question, self.reference, state, self.reference.solve_anew(state)) for state in states]
        return np.reshape(rows, (-1, self.question.n_figures))

    def best_case(self, opened: Array, figures: Array) -> Array:
        return figures

    def budget(self, occasion: Occasion) -> Budget:
        return Budget(max(_RUNS[occasion] // len(self.question.case_weights), 1), 0)

    def stall(self) -> int:
        return 15 + min(self.question.graph.n_loops, 30) // 2

    def asking(self, question: Question) -> FastModel:
        is_shared = self.guide.question is self.question
        return ReferenceModel(
            self.guide.asking(question if is_shared else question.without_functions()), self.fallback, question
        )

    def notes(self) -> list[str]:
        if self.fallback is None:
            return []
        return [f"The search runs on the {self.engine} engine, which is slower, because {self.fallback}."]

"""The protocol of a reference solver. A *state* is a set of open elements."""

from typing import Protocol

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import UNSOLVED
from dnr_pymoo.grid.own_values import with_values_of_one
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.objectives.flows import PowerFlow


class Reference(Protocol):
    """The reference solver of one switch graph. It is the truth, and supplies every reported figure."""

    name: str  # that of its engine
    feeders_are_independent: bool  # whether those that meet only at a source leave each other unchanged
    relief_per_operation: float  # the share of a violation by which any operation may move it, and that is no relief
    is_slow: bool = False  # a solution takes so long that a plan must not hold up an interrupted run

    @property
    def trouble(self) -> str | None:
        """Why some state had no solution, if that is known."""

    def solve(self, state: frozenset[Id]) -> Solution | None:
        """Any state, radial or not. None if it has no solution."""

    def solve_anew(self, state: frozenset[Id]) -> Solution | None:
        """The same, but neither from memory nor into it."""

    def solve_quickly(self, state: frozenset[Id], wanted: Array | None = None) -> Solution | None:
        """The same figures by the quickest way, in all feeders or at least in those of the `wanted` vertices."""
        return self.solve(state)

    def solve_on(self, wiring: Wiring, state: frozenset[Id]) -> Solution | None:
        """With other branches and sources out than the question has, as while an outage is being isolated."""

    def solve_before_outage(self) -> Solution | None:
        """The network as it was found."""

    def flows(self, state: frozenset[Id]) -> PowerFlow | None:
        """For the user's own functions."""
        solution = self.solve(state)
        return None if solution is None else solution.flows

    def between(self, start: frozenset[Id], target: frozenset[Id]) -> "Reference":
        """The solver for the steps of a plan."""
        return self

    def by_step(self, state: frozenset[Id]) -> Array | None:
        """Over a long series, a row of figures for each step. Otherwise None."""
        return None

    def notes(self) -> list[str]:
        return []


def figures_of(question: Question, reference: Reference, state: frozenset[Id], solution: Solution | None) -> Array:
    """The row that a fast model would give for this solution of the state, with the user's own functions."""
    figures = question.figures(solution)
    if not question.functions:
        return figures
    flows = None if solution is None else solution.flows or reference.flows(state)
    return with_values_of_one(question, question.graph.open_edges(state), UNSOLVED if flows is None else figures, flows)

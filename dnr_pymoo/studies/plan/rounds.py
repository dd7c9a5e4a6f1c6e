"""A round of a switching plan: moves in different feeders, which the reference solver checks together."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.studies.plan.moves import Move
from dnr_pymoo.studies.plan.sections import VIOLATION, Sections, Summary, patched


class Position(NamedTuple):
    """A state on the way."""

    closed: Array  # by edge
    open_elements: frozenset[Id]
    summary: Summary | None


class Checked(NamedTuple):
    move: Move
    sections: Array  # whether each is in the move's feeders
    operations: list[tuple[int, int]]  # edge and element
    summaries: list[Summary | None]  # after each operation, true for those sections

    @property
    def violation(self) -> float:
        return max(
            np.inf if after is None else after.figures[self.sections, VIOLATION].sum() for after in self.summaries
        )

    def after(self, position: Position) -> Position:
        opened = position.open_elements ^ {index for _, index in self.operations}
        closed = self.move.applied_to(position.closed)
        return Position(closed, opened, patched(position.summary, self.summaries[-1], self.sections))


class Round:
    def __init__(self, sections: Sections, position: Position) -> None:
        self.sections = sections
        self.position = position
        self.graph = sections.assessor.question.graph
        closed_joints = self.graph.wiring.closed_joints(position.open_elements)
        self.live = self.graph.wiring.live(closed_joints)
        # Without a solution to start from, no feeder can be left out of a run, and moves go one at a time.
        is_apart = position.summary is not None and sections.assessor.reference.feeders_are_independent
        self.feeder = sections.feeders(closed_joints) if is_apart else np.zeros(sections.count, np.int64)
        self.runs = 0
        self._feeders: dict[int, set[int]] = {}

    def feeders_of(self, move: Move) -> set[int]:
        for edge in set(move.edges) - self._feeders.keys():
            vertices = self.graph.wiring.joints[list(self.graph.edges[edge].joints)].ravel()
            self._feeders[edge] = set(self.feeder[self.sections.of_vertex[vertices]].tolist())
        feeders = set().union(*(self._feeders[edge] for edge in move.edges))
        return feeders - {0} or feeders

    def apart(self, moves: list[Move]) -> list[Move]:
        """Those that share no feeder with an earlier one. One that has to wait keeps its feeders for itself."""
        taken: set[int] = set()
        kept = []
        for move in moves:
            feeders = self.feeders_of(move)
            if taken.isdisjoint(feeders):
                kept.append(move)
            taken |= feeders
        return kept

    def check(self, moves: list[Move]) -> list[Checked]:
        """Where a run diverges, fewer moves are checked."""
        operations = [[(edge, index) for edge in move.edges for index in self._elements(edge)] for move in moves]
        sections = [np.isin(self.feeder, list(self.feeders_of(move))) for move in moves]
        wanted = np.any(sections, axis=0)[self.sections.of_vertex]
        summaries = []
        for last in range(max(map(len, operations))):
            state = self.position.open_elements ^ {index for of_move in operations for _, index in of_move[: last + 1]}
            summaries.append(self.sections.summarise(self.sections.assessor.reference.solve_quickly(state, wanted)))
        self.runs += len(summaries)
        if len(moves) > 1 and any(summary is None for summary in summaries):
            return self.check(moves[: len(moves) // 2])
        # After a state without a solution, the next one must be known in all sections.
        if any(summary is None for summary in summaries) and not wanted.all():
            self.feeder = 0 * self.feeder
            self._feeders = {}
            return self.check(moves)
        return [
            Checked(move, touched, of_move, summaries[: len(of_move)])
            for move, touched, of_move in zip(moves, sections, operations)
        ]

    def _elements(self, number: int) -> list[int]:
        """In a schedule, an edge may go back to the state in which it was found. It is then operated in reverse."""
        edge = self.graph.edges[number]
        elements = edge.elements if self.position.closed[number] == edge.closed else edge.elements[::-1]
        return [index for index in elements if index in self.sections.operated]

"""A round of a switching plan: moves in different feeders, which the judge checks together."""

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
        return max(np.inf if own is None else own.figures[self.sections, VIOLATION].sum() for own in self.summaries)

    def after(self, position: Position) -> Position:
        closed, opened = position.closed.copy(), position.open_elements ^ {index for _, index in self.operations}
        closed[list(self.move.edges)] ^= True
        return Position(closed, opened, patched(position.summary, self.summaries[-1], self.sections))


class Round:
    def __init__(self, sections: Sections, position: Position) -> None:
        self.sections, self.position, self.graph = sections, position, sections.assessor.network.graph
        closed_joints = self.graph.wiring.closed_joints(position.open_elements)
        self.live = self.graph.wiring.live(closed_joints)
        # Without a solution to start from, no feeder can be left out of a run, and moves go one at a time.
        is_apart = position.summary is not None and sections.assessor.judge.feeders_are_independent
        self.feeder = sections.feeders(closed_joints) * is_apart
        self.runs, self._feeders = 0, dict[int, set[int]]()

    def feeders_of(self, move: Move) -> set[int]:
        for edge in set(move.edges) - self._feeders.keys():
            vertices = self.graph.wiring.joints[list(self.graph.edges[edge].joints)].ravel()
            self._feeders[edge] = set(self.feeder[self.sections.of_vertex[vertices]].tolist())
        own = set().union(*(self._feeders[edge] for edge in move.edges))
        return own - {0} or own

    def apart(self, moves: list[Move]) -> list[Move]:
        """Those that share no feeder with an earlier one. One that has to wait keeps its feeders for itself."""
        taken, kept = set[int](), []
        for move in moves:
            if taken.isdisjoint(own := self.feeders_of(move)):
                kept.append(move)
            taken |= own
        return kept

    def check(self, moves: list[Move]) -> list[Checked]:
        """Where a run diverges, fewer moves are checked."""
        operations = [[(edge, own) for edge in move.edges for own in self.graph.edges[edge].elements] for move in moves]
        sections = [np.isin(self.feeder, list(self.feeders_of(move))) for move in moves]
        wanted, summaries = np.any(sections, axis=0)[self.sections.of_vertex], []
        for last in range(max(map(len, operations))):
            state = self.position.open_elements ^ {index for own in operations for _, index in own[: last + 1]}
            summaries.append(self.sections.summarise(self.sections.assessor.physics.solve_feeders(state, wanted)))
        self.runs += len(summaries)
        if len(moves) > 1 and any(own is None for own in summaries):
            return self.check(moves[: len(moves) // 2])
        # After a state without a solution, the next one must be known in all sections.
        if any(own is None for own in summaries) and not wanted.all():
            self.feeder, self._feeders = 0 * self.feeder, {}
            return self.check(moves)
        return [Checked(*own, summaries[: len(own[2])]) for own in zip(moves, sections, operations)]

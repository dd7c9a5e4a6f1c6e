"""A round of a switching plan: moves in different feeders, which the judge checks together."""

import heapq
from dataclasses import dataclass

import numpy as np

from dnr_pymoo.answer.states import Assessor, known
from dnr_pymoo.compiled import Array
from dnr_pymoo.network.limits import Limits
from dnr_pymoo.plan.feeders import LOADING, LOSS, VIOLATION, VM_MAX, VM_MIN, Summary, find_feeders, summarise
from dnr_pymoo.plan.moves import Move
from dnr_pymoo.plan.places import place
from dnr_pymoo.powerflow.solution import Solution, worst
from dnr_pymoo.result import Step, Violation

_VIOLATIONS_PER_STEP = 5


@dataclass(frozen=True)
class Position:
    """A state on the way."""

    closed: Array  # by edge
    open_elements: frozenset[int]
    solution: Solution | None
    loops: int


class Round:
    def __init__(self, assessor: Assessor, position: Position, held: Limits) -> None:
        self.assessor, self.position, self.held, self.graph = assessor, position, held, assessor.network.graph
        closed_joints = self.graph.wiring.closed_joints(position.open_elements)
        self.live = self.graph.wiring.live(closed_joints)
        # Without a solution to start from, no feeder can be left out of a run, and moves go one at a time.
        as_one = position.solution is None or not assessor.judge.feeders_are_independent
        self.feeders = find_feeders(assessor.network, closed_joints, as_one)
        self.runs = 0
        self._solutions: list[Solution | None] = []
        self._summaries: list[Summary | None] = []

    def summary(self, solution: Solution | None) -> Summary | None:
        return None if solution is None else summarise(self.assessor, self.feeders, solution, self.held)

    def feeders_of(self, move: Move) -> list[int]:
        joints = [joint for edge in move.edges for joint in self.graph.edges[edge].joints]
        own = set(self.feeders.of_vertex[self.graph.wiring.joints[joints]].ravel().tolist())
        return sorted(own - {0} or own)

    def apart(self, moves: list[Move]) -> list[Move]:
        """Those moves that share no feeder with an earlier one."""
        taken: set[int] = set()
        kept = []
        for move in moves:
            if taken.isdisjoint(own := self.feeders_of(move)):
                taken.update(own)
                kept.append(move)
        return kept

    def check(self, moves: list[Move]) -> dict[Move, float]:
        """The worst violation that each move passes through. Where a run diverges, fewer moves are checked."""
        operations = [self._operations(move) for move in moves]
        wanted = np.isin(self.feeders.of_vertex, [feeder for move in moves for feeder in self.feeders_of(move)])
        changes = (
            {index for own in operations for _, index in own[: last + 1]} for last in range(max(map(len, operations)))
        )
        self._solutions = [
            self.assessor.physics.solve_feeders(self.position.open_elements ^ own, wanted) for own in changes
        ]
        self.runs += len(self._solutions)
        if len(moves) > 1 and any(solution is None for solution in self._solutions):
            return self.check(moves[: len(moves) // 2])
        self._summaries = [self.summary(solution) for solution in self._solutions]
        return {
            move: max(
                np.inf if summary is None else summary.figures[self.feeders_of(move), VIOLATION].sum()
                for summary in self._summaries[: len(own)]
            )
            for move, own in zip(moves, operations)
        }

    def make(self, moves: list[Move]) -> tuple[list[Step], Position]:
        """Carry out some of the moves that were checked last, one after the other."""
        start = self.position
        closed, solution, loops = start.closed.copy(), start.solution, start.loops
        toggled: set[int] = set()
        state = self.summary(solution)
        steps: list[Step] = []
        ends: dict[int, list[int]] = {}
        for move in moves:
            own, operations = self.feeders_of(move), self._operations(move)
            for count, (edge, index) in enumerate(operations):
                was_closed, elements = start.closed[edge], self.graph.edges[edge].elements
                if move.purpose != "resupply" and index == elements[-1]:
                    loops += -1 if was_closed else 1
                summary = self._summaries[count]
                state = summary if state is None or summary is None else _with_feeders(state, summary, own)
                action = "open" if was_closed else "close"
                steps.append(step(self.assessor, action, index, move.purpose, loops > 0, state))
            closed[list(move.edges)] ^= True
            toggled.update(index for _, index in operations)
            ends.setdefault(len(operations) - 1, []).extend(own)
        for count, own in ends.items():
            after = self._solutions[count]
            solution = after if solution is None or after is None else self.feeders.mixed(solution, after, own)
        return steps, Position(closed, start.open_elements ^ toggled, solution, loops)

    def _operations(self, move: Move) -> list[tuple[int, int]]:
        return [(edge, index) for edge in move.edges for index in self.graph.edges[edge].elements]


def _with_feeders(state: Summary, other: Summary, taken: list[int]) -> Summary:
    figures = state.figures.copy()
    figures[taken] = other.figures[taken]
    violations = state.violations | {feeder: other.violations.get(feeder, []) for feeder in taken}
    return Summary(figures, {feeder: own for feeder, own in violations.items() if own})


def step(assessor: Assessor, action: str, index: int, purpose: str, meshed: bool, state: Summary | None) -> Step:
    name, where = assessor.wiring.names[assessor.wiring.element].get(index), place(assessor.wiring, index)
    if state is None:
        return Step(
            action, index, name, purpose, meshed, False, None, None, None, None, [Violation("convergence")], where
        )
    figures, found = state.figures, (pair for own in state.violations.values() for pair in own)
    violations = [violation for _, violation in heapq.nlargest(_VIOLATIONS_PER_STEP, found, key=lambda pair: pair[0])]
    return Step(
        action,
        index,
        name,
        purpose,
        meshed,
        not violations,
        known(figures[:, LOSS].sum()),
        known(worst(np.fmin, figures[:, VM_MIN])),
        known(worst(np.fmax, figures[:, VM_MAX])),
        known(worst(np.fmax, figures[:, LOADING])),
        violations,
        where,
    )

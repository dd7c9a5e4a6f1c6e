"""The order of operations: isolate, resupply, then the transfers that gain most, within limits where possible."""

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, UNDERVOLTAGE
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import Step
from dnr_pymoo.studies.answer.relief import no_worse_than, slack_of
from dnr_pymoo.studies.answer.states import Assessor
from dnr_pymoo.studies.plan.moves import Move, possible_moves
from dnr_pymoo.studies.plan.rounds import Checked, Position, Round
from dnr_pymoo.studies.plan.sections import Sections
from dnr_pymoo.studies.plan.steps import Rank, as_steps, by_rank, step

# The search for a better order may spend about this many buses' worth of power flows on moves that it rejects.
# Any run costs as much as 2,000 buses do.
_EFFORT, _BUSES_PER_RUN = 200_000, 2_000


def plan_steps(assessor: Assessor, problem: DNRProblem, target: frozenset[Id]) -> list[Step]:
    """The order keeps within the solver's limits where it can, or else makes nothing worse than it is at the start."""
    graph = assessor.network.graph
    forced = [index for index in graph.forced if index in target]
    loops = graph.loops(graph.closed, graph.wiring.live(graph.wiring.closed_joints(graph.present)))
    now = assessor.physics.solve_quickly(graph.present)
    sections = Sections(assessor, graph.present, target, no_worse_than(problem.solver.limits, now, slack_of(problem)))
    start = Position(graph.closed, graph.present.union(forced), sections.summarise(now))
    # The faulted zone is dead from the start, and so is all around the forced openings. These steps change no figure.
    isolation = [
        step(assessor, "open", index, purpose, loops > 0, start.summary)
        for purpose, indices in (("isolate", graph.isolation), ("resupply", forced))
        for index in indices
    ]
    planner = _Planner(sections, problem, graph.edges_in(target))
    best, dead_end = planner.order(start)
    # Backtrack: keep out of the state from which every move broke a limit, and order again.
    while dead_end is not None and dead_end not in (start.open_elements, *planner.dead_ends) and planner.patience > 0:
        planner.dead_ends.add(dead_end)
        made, dead_end = planner.order(start)
        best = min(best, made, key=lambda own: sum(each.violation > 0 for _, each in own))
    return [*isolation, *as_steps(assessor, start, loops, by_rank(best))]


class _Planner:
    def __init__(self, sections: Sections, problem: DNRProblem, target: Array) -> None:
        self.sections, self.problem, self.target, assessor = sections, problem, target, sections.assessor
        self.dead_ends: set[frozenset[Id]] = set()
        self.patience = _EFFORT / (assessor.size + _BUSES_PER_RUN * len(assessor.network.case_weights)) + 2

    def order(self, position: Position) -> tuple[list[tuple[Rank, Checked]], frozenset[Id] | None]:
        """Greedily, with the first state at which a move had to be made although it breaks a limit."""
        made: list[tuple[Rank, Checked]] = []
        dead_end, rejected = None, dict[Move, float]()
        while (position.closed != self.target).any():
            this = Round(self.sections, position)
            ranks = self._ranks(this, possible_moves(this.graph, position.closed, self.target, this.live))
            moves = sorted(ranks, key=ranks.__getitem__)
            good = self._within_limits(this, moves, rejected)
            if not good:
                dead_end = position.open_elements if dead_end is None else dead_end
                good = this.check(this.apart(sorted(moves, key=lambda move: rejected.get(move, 0.0))))
            changed = set().union(*(this.feeders_of(own.move) for own in good))
            rejected = {move: bad for move, bad in rejected.items() if changed.isdisjoint(this.feeders_of(move))}
            for own in good:
                made.append(((own.violation > 0, *ranks[own.move]), own))
                position = own.after(position)
        return made, dead_end

    def _ranks(self, this: Round, moves: list[Move]) -> dict[Move, Rank]:
        """Transfers come last, by what they do to the violation, and then to the loss for each operation."""
        ranks: dict[Move, Rank] = dict.fromkeys(moves, (0,))
        if transfers := [move for move in moves if move.purpose == "transfer"]:
            closed = this.position.closed.copy()
            closed[[edge for move in transfers for edge in move.edges[:-2]]] = True
            changes = self.problem.guide.changes(closed, np.array([move.edges[-2:] for move in transfers]))
            loss = changes[:, LOSS_KW] / [abs(this.graph.toll[list(move.edges)]).sum() for move in transfers]
            violation = changes[:, UNDERVOLTAGE:].sum(axis=1).round(4)
            ranks |= {move: (1, *own) for move, *own in zip(transfers, violation.tolist(), loss.tolist())}
        return ranks

    def _within_limits(self, this: Round, moves: list[Move], rejected: dict[Move, float]) -> list[Checked]:
        while self.patience > 0 and (untried := [move for move in moves if move not in rejected]):
            runs, checked = this.runs, this.check(this.apart(untried))
            for own in checked:
                if own.violation or self.dead_ends and own.after(this.position).open_elements in self.dead_ends:
                    rejected[own.move] = own.violation
            if good := [own for own in checked if own.move not in rejected]:
                return good
            self.patience -= (this.runs - runs) / 2
        return []

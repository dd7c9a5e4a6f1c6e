"""The order of operations: isolate, resupply, then the transfers that gain most, within limits where possible."""

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, summed_violation
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import Step
from dnr_pymoo.studies.plan.moves import Move, possible_moves
from dnr_pymoo.studies.plan.rounds import Checked, Position, Round
from dnr_pymoo.studies.plan.sections import Sections
from dnr_pymoo.studies.plan.steps import Rank, as_steps, by_rank, step
from dnr_pymoo.studies.states import Assessor

# The search for a better order may spend about this many buses' worth of power flows on moves that it rejects.
# Any run costs as much as 2,000 buses do.
_EFFORT, _BUSES_PER_RUN = 200_000, 2_000


def plan_steps(assessor: Assessor, model: FastModel, target: frozenset[Id]) -> list[Step]:
    """The order keeps within the model's limits where it can, or else makes nothing worse than it is at the start."""
    graph = assessor.question.graph
    assessor = Assessor(assessor.question, assessor.reference.between(graph.present, target))
    forced = [index for index in graph.forced if index in target]
    loops = graph.closed_loops(graph.present)
    now = assessor.reference.solve_quickly(graph.present)
    sections = Sections(assessor, graph.present, target, model.question.limits.widened_to(now, model.slack))
    start = Position(graph.closed, graph.present.union(forced), sections.summarise(now))
    # The faulted zone is dead from the start, and so is all around the forced openings. These steps change no figure.
    isolation = [
        step(assessor, "open", index, purpose, loops > 0, start.summary)
        for purpose, indices in (("isolate", graph.isolation), ("resupply", forced))
        for index in indices
    ]
    n_cases = 1 if now is None else len(now.loading_percent)
    planner = _Planner(sections, model, graph.edges_in(target), n_cases)
    best, dead_end = planner.order(start)
    # Backtrack: keep out of the state from which every move broke a limit, and order again.
    while dead_end is not None and dead_end not in (start.open_elements, *planner.dead_ends) and planner.patience > 0:
        planner.dead_ends.add(dead_end)
        made, dead_end = planner.order(start)
        best = min(best, made, key=lambda order: sum(checked.violation > 0 for _, checked in order))
    return [*isolation, *as_steps(assessor, start, loops, by_rank(best))]


class _Planner:
    def __init__(self, sections: Sections, model: FastModel, target: Array, n_cases: int) -> None:
        self.sections = sections
        self.model = model
        self.target = target
        self.dead_ends: set[frozenset[Id]] = set()
        self.patience = _EFFORT / (n_cases * (len(sections.assessor.buses) + _BUSES_PER_RUN)) + 2

    def order(self, position: Position) -> tuple[list[tuple[Rank, Checked]], frozenset[Id] | None]:
        """Greedily, with the first state at which a move had to be made although it breaks a limit."""
        made: list[tuple[Rank, Checked]] = []
        dead_end = None
        rejected: dict[Move, float] = {}
        while (position.closed != self.target).any():
            this = Round(self.sections, position)
            ranks = self._ranks(this, possible_moves(this.graph, position.closed, self.target, this.live))
            moves = sorted(ranks, key=ranks.__getitem__)
            good = self._within_limits(this, moves, rejected)
            if not good:
                dead_end = position.open_elements if dead_end is None else dead_end
                good = this.check(this.apart(sorted(moves, key=lambda move: rejected.get(move, 0.0))))
            changed = set().union(*(this.feeders_of(checked.move) for checked in good))
            rejected = {move: bad for move, bad in rejected.items() if changed.isdisjoint(this.feeders_of(move))}
            for checked in good:
                made.append(((checked.violation > 0, *ranks[checked.move]), checked))
                position = checked.after(position)
        return made, dead_end

    def _ranks(self, this: Round, moves: list[Move]) -> dict[Move, Rank]:
        """Transfers come last, by what they do to the violation, and then to the loss for each operation."""
        ranks: dict[Move, Rank] = dict.fromkeys(moves, (0,))
        if transfers := [move for move in moves if move.purpose == "transfer"]:
            closed = this.position.closed.copy()
            closed[[edge for move in transfers for edge in move.edges[:-2]]] = True
            changes = self.model.moves.changes(closed, np.array([move.edges[-2:] for move in transfers]))
            loss = changes[:, LOSS_KW] / [abs(this.graph.toll[list(move.edges)]).sum() for move in transfers]
            violation = summed_violation(changes).round(4)
            ranks |= {move: (1, *rank) for move, *rank in zip(transfers, violation.tolist(), loss.tolist())}
        return ranks

    def _within_limits(self, this: Round, moves: list[Move], rejected: dict[Move, float]) -> list[Checked]:
        while self.patience > 0 and (untried := [move for move in moves if move not in rejected]):
            runs = this.runs
            tried = this.check(this.apart(untried))
            for checked in tried:
                if checked.violation or self.dead_ends and checked.after(this.position).open_elements in self.dead_ends:
                    rejected[checked.move] = checked.violation
            if good := [checked for checked in tried if checked.move not in rejected]:
                return good
            self.patience -= (this.runs - runs) / 2
        return []

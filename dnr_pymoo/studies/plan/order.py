"""The order of operations: open loops, resupply, then the transfers that gain most, within limits where possible."""

from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, summed_violation
from dnr_pymoo.common.progress import progress_bar
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import Step
from dnr_pymoo.studies.plan.moves import Move, loop_openings, possible_moves, preparations
from dnr_pymoo.studies.plan.resupply import Resupply
from dnr_pymoo.studies.plan.rounds import Checked, Position, Round
from dnr_pymoo.studies.plan.sections import Sections
from dnr_pymoo.studies.plan.steps import Rank, as_steps, by_rank
from dnr_pymoo.studies.states import Assessor

# The search for a better order may spend about this many nodes' worth of power flows on moves that it rejects.
# Any run costs as much as 2,000 nodes do.
_EFFORT, _NODES_PER_RUN = 200_000, 2_000

Proposer = Callable[[SwitchGraph, Array, Array, Array], list[Move]]  # as in `moves`


def switching_steps(assessor: Assessor, model: FastModel, start: frozenset[Id], target: frozenset[Id]) -> list[Step]:
    """With any outage isolated. It keeps the model's limits where it can, or else makes nothing worse."""
    if start == target:
        return []
    graph = assessor.question.graph
    forced = [index for index in graph.forced if index in target - start]
    now = assessor.reference.solve_quickly(start)
    sections = Sections(assessor, start, target, model.question.limits.widened_to(now, model.slack))
    position = Position(graph.edges_in(start), start.union(forced), sections.summarise(now))
    is_returning = bool((graph.wiring.supplied_buses(target) > graph.wiring.supplied_buses(start)).any())
    n_cases = 1 if now is None else len(now.loading_percent)
    with progress_bar("ordering the steps", " moves") as bar:
        planner = _Planner(sections, model, graph.edges_in(target), n_cases, bar.update)
        if model.reference.is_slow and not sections.held.are_kept_by(assessor.reference.solve_quickly(target)):
            planner.effort = 0  # no order can keep the limits, so none is worth a further solution
        made = planner.stage(position, loop_openings)
        if is_returning and (planner.target & ~position.closed & ~graph.breaks).any():
            made += planner.stage(_after(position, made), preparations)
        is_hopeless = is_returning and not sections.held.are_kept_by(assessor.reference.solve_quickly(target))
        endings = planner.endings(_after(position, made), is_returning)
        made += next(endings) if is_hopeless else _safest(endings)
    return list(as_steps(assessor, position, forced, made, target))


def _after(position: Position, moves: list[Checked]) -> Position:
    return reduce(lambda reached, checked: checked.after(reached), moves, position)


def _violating(moves: list[Checked]) -> int:
    return sum(checked.violation > 0 for checked in moves)


def _safest(orders: Iterator[list[Checked]]) -> list[Checked]:
    """The first that keeps the limits, or else that with the fewest moves beyond them."""
    tried = []
    for order in orders:
        tried.append(order)
        if not _violating(order):
            break
    return min(tried, key=_violating)


class _Planner:
    def __init__(
        self, sections: Sections, model: FastModel, target: Array, n_cases: int, advance: Callable[[int], object]
    ) -> None:
        self.sections = sections
        self.model = model
        self.target = target
        self._advance = advance
        self.dead_ends: set[frozenset[Id]] = set()
        wiring = sections.assessor.wiring
        n_nodes = wiring.n_buses if wiring.conductors is None else len(wiring.conductors.bus)
        self.effort = _EFFORT / (n_cases * (n_nodes + _NODES_PER_RUN)) + 2
        self.patience = self.effort

    def endings(self, position: Position, is_returning: bool) -> Iterator[list[Checked]]:
        """From a radial state. Each further order brings customers back later, and may be safer for that."""
        for may_overreach in (True, False) if is_returning else ():
            made = Resupply(self.sections, self.model, self.target, may_overreach).order(position)
            yield made + self.stage(_after(position, made), possible_moves)
        yield self.stage(position, possible_moves)

    def stage(self, position: Position, propose: Proposer) -> list[Checked]:
        """All the moves that are proposed, until there are no more."""
        self.dead_ends = set()
        self.patience = self.effort
        best, dead_end = self._order(position, propose)
        # Backtrack: keep out of the state from which every move broke a limit, and order again.
        while dead_end not in (None, position.open_elements, *self.dead_ends) and self.patience > 0:
            self.dead_ends.add(dead_end or frozenset())
            made, dead_end = self._order(position, propose)
            best = min(best, made, key=_violating)
        return best

    def _order(self, position: Position, propose: Proposer) -> tuple[list[Checked], frozenset[Id] | None]:
        """Greedily, with the first state at which a move had to be made although it breaks a limit."""
        made: list[tuple[Rank, Checked]] = []
        dead_end = None
        rejected: dict[Move, float] = {}
        while (position.closed != self.target).any():
            this = Round(self.sections, position)
            ranks = self._ranks(this, propose(this.graph, position.closed, self.target, this.live))
            if not ranks:
                break
            moves = sorted(ranks, key=ranks.__getitem__)
            good = self._within_limits(this, moves, rejected)
            if not good:
                dead_end = position.open_elements if dead_end is None else dead_end
                good = this.check(this.apart(sorted(moves, key=lambda move: rejected.get(move, 0.0))))
            self._advance(len(good))
            changed = set().union(*(this.feeders_of(checked.move) for checked in good))
            rejected = {move: bad for move, bad in rejected.items() if changed.isdisjoint(this.feeders_of(move))}
            for checked in good:
                made.append(((checked.violation > 0, *ranks[checked.move]), checked))
                position = checked.after(position)
        return list(by_rank(made)), dead_end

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

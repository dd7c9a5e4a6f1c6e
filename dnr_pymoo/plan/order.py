"""The order of operations: isolate, then moves that stay within limits wherever such an order is found."""

from dnr_pymoo.answer.states import Assessor
from dnr_pymoo.compiled import Array
from dnr_pymoo.network.limits import Limits
from dnr_pymoo.plan.moves import Move, possible_moves
from dnr_pymoo.plan.rounds import Position, Round, step
from dnr_pymoo.result import Step

# The search for a better order may spend about this many buses' worth of power flows on moves that it rejects.
# Any run costs as much as 2,000 buses do.
_EFFORT, _BUSES_PER_RUN = 200_000, 2_000


def plan_steps(assessor: Assessor, target: frozenset[int], held: Limits) -> list[Step]:
    """The order keeps within `held` where it can."""
    graph = assessor.network.graph
    forced = [index for index in graph.forced if index in target]
    loops = graph.loops(graph.closed, graph.wiring.live(graph.wiring.closed_joints(graph.present)))
    start = Position(graph.closed, graph.present.union(forced), assessor.solve(graph.present), loops)
    # The faulted zone is dead from the start, and so is all around the forced openings. These steps change no figure.
    state = Round(assessor, start, held).summary(start.solution)
    isolation = [
        step(assessor, "open", index, purpose, loops > 0, state)
        for purpose, indices in (("isolate", graph.isolation), ("resupply", forced))
        for index in indices
    ]

    planner = _Planner(assessor, graph.edges_in(target), held)
    best, dead_end = planner.order(start)
    # Backtrack: keep out of the state from which every move broke a limit, and order again.
    while dead_end is not None and dead_end not in (start.open_elements, *planner.dead_ends) and planner.patience > 0:
        planner.dead_ends.add(dead_end)
        steps, dead_end = planner.order(start)
        best = min(best, steps, key=lambda own: sum(not each.within_limits for each in own))
    return isolation + best


class _Planner:
    def __init__(self, assessor: Assessor, target: Array, held: Limits) -> None:
        self.assessor, self.target, self.held = assessor, target, held
        self.dead_ends: set[frozenset[int]] = set()
        self.patience = _EFFORT / (assessor.size + _BUSES_PER_RUN * len(assessor.network.case_weights)) + 2

    def order(self, position: Position) -> tuple[list[Step], frozenset[int] | None]:
        """Greedily, with the first state at which a move had to be made although it breaks a limit."""
        steps: list[Step] = []
        dead_end = None
        rejected: dict[Move, float] = {}
        while (position.closed != self.target).any():
            this = Round(self.assessor, position, self.held)
            moves = possible_moves(this.graph, position.closed, self.target, this.live)
            made = self._within_limits(this, moves, rejected)
            if not made:
                dead_end = position.open_elements if dead_end is None else dead_end
                made = list(this.check(this.apart(sorted(moves, key=lambda move: rejected.get(move, 0.0)))))
            changed = {feeder for move in made for feeder in this.feeders_of(move)}
            rejected = {move: bad for move, bad in rejected.items() if changed.isdisjoint(this.feeders_of(move))}
            more, position = this.make(made)
            steps += more
        return steps, dead_end

    def _within_limits(self, this: Round, moves: list[Move], rejected: dict[Move, float]) -> list[Move]:
        while self.patience > 0 and (untried := [move for move in moves if move not in rejected]):
            runs = this.runs
            verdicts = this.check(this.apart(untried))
            for move, violation in verdicts.items():
                if violation or self.dead_ends and self._after(this.position, move) in self.dead_ends:
                    rejected[move] = violation
            if good := [move for move in verdicts if move not in rejected]:
                return good
            self.patience -= (this.runs - runs) / 2
        return []

    def _after(self, position: Position, move: Move) -> frozenset[int]:
        edges = self.assessor.network.graph.edges
        return position.open_elements ^ {index for edge in move.edges for index in edges[edge].elements}

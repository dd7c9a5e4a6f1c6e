"""Customers first: each dead area returns as early as the limits allow, and by remote control if possible."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel, Occasion
from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import summed_violation
from dnr_pymoo.grid.zones import Zones
from dnr_pymoo.studies.plan.moves import Move, transfers
from dnr_pymoo.studies.plan.pickups import Pickup, Pickups
from dnr_pymoo.studies.plan.rounds import Checked, Position, Round
from dnr_pymoo.studies.plan.sections import Sections

_MOST_TRANSFERS = 8  # that make room for one pickup
_WIDTH = 24  # the ways with equally many transfers that are followed further
_MOST_REJECTIONS = 6
_ROUNDING = 1e-7


class _Way(NamedTuple):
    moves: tuple[Move, ...]
    closed: Array


class Resupply:
    """The fast model finds the shortest way to the next pickup, and the reference solver checks each of its moves."""

    def __init__(self, sections: Sections, model: FastModel, target: Array, may_overreach: bool) -> None:
        self.sections = sections
        self.model = model
        self.target = target
        question = sections.assessor.question
        self.graph = graph = question.graph
        self.zones = Zones(question)
        # A tie between two tiers may only close onto what is dead, so its piece must stay dead until then.
        tiers = graph.tier[graph.edge_vertices[target & ~graph.closed]]
        self.pickups = Pickups(self.zones, target, may_overreach and (tiers[:, 0] == tiers[:, 1]).all())
        self._is_remote = np.zeros(len(target), bool)
        for edge in np.flatnonzero(target != graph.closed).tolist():
            self._is_remote[edge] = graph.wiring.remote.issuperset(graph.edges[edge].elements)
        self._rejected: set[tuple[bytes, Move]] = set()

    def order(self, position: Position) -> list[Checked]:
        """It ends early where it finds no way."""
        made: list[Checked] = []
        while self.pickups.are_needed(self.zones.live(position.closed)) and (way := self._next(position)):
            for checked in way:
                made.append(checked)
                position = checked.after(position)
        return made

    def _next(self, position: Position) -> list[Checked]:
        """Within limits if possible. If the target itself is beyond them, then at least no further."""
        now, in_the_end = (self._violations(closed[None])[0] for closed in (position.closed, self.target))
        everywhere = np.ones(len(self.target), bool)
        tries = [(now, self._is_remote, 0.0), (now, everywhere, 0.0)]
        if in_the_end > 0:
            tries.append((max(now, in_the_end), everywhere, np.finfo(float).max))
        for estimated, usable, confirmed in tries:
            self._rejected.clear()
            while len(self._rejected) < _MOST_REJECTIONS and (moves := self._shortest(position, usable, estimated)):
                if way := self._confirmed(position, moves, confirmed):
                    return way
        return []

    def _confirmed(self, position: Position, moves: tuple[Move, ...], most_violation: float) -> list[Checked]:
        way = []
        for move in moves:
            (checked,) = Round(self.sections, position).check([move])
            if checked.violation > most_violation:
                self._rejected.add((position.closed.tobytes(), move))
                return []
            way.append(checked)
            position = checked.after(position)
        return way

    def _shortest(self, position: Position, usable: Array, most_violation: float) -> tuple[Move, ...]:
        """A beam search, with one more transfer in each round."""
        live = self.zones.live(position.closed)
        pickups = [pickup for pickup in self.pickups.of(position.closed, live) if usable[list(pickup.move.edges)].all()]
        ways = [_Way((), position.closed)]
        left = self.model.budget(Occasion.RESTORATION).listed
        for _ in range(_MOST_TRANSFERS + 1):
            if not ways or not pickups or left <= 0:
                break
            left -= len(ways) * (len(pickups) + 1)
            violations = np.column_stack([self._after(ways, pickup) for pickup in pickups])
            fitting = np.argwhere(violations <= most_violation + _ROUNDING).tolist()
            if fitting:
                way, pickup = min(((ways[row], pickups[column]) for row, column in fitting), key=self._rank)
                return (*way.moves, pickup.move)
            nearest = np.argsort(violations.min(axis=1).round(7), kind="stable")[:_WIDTH]
            ways = self._longer([ways[row] for row in nearest], live, usable, most_violation, left)
        return ()

    def _rank(self, found: tuple[_Way, Pickup]) -> tuple[float, ...]:
        way, pickup = found
        edges = [edge for move in (*way.moves, pickup.move) for edge in move.edges]
        return abs(self.graph.toll[edges]).sum(), -pickup.gain[0], -pickup.gain[1]

    def _after(self, ways: list[_Way], pickup: Pickup) -> Array:
        violations = self._violations(np.array([pickup.move.applied_to(way.closed) for way in ways]))
        return np.where([(way.closed.tobytes(), pickup.move) in self._rejected for way in ways], np.inf, violations)

    def _longer(self, ways: list[_Way], live: Array, usable: Array, most_violation: float, most: int) -> list[_Way]:
        longer = list({way.closed.tobytes(): way for way in self._with_a_transfer(ways, live, usable)}.values())
        longer = longer[: max(most, 0)]
        if not longer:
            return []
        violations = self._violations(np.array([way.closed for way in longer]))
        return [way for way, violation in zip(longer, violations) if violation <= most_violation + _ROUNDING]

    def _with_a_transfer(self, ways: list[_Way], live: Array, usable: Array) -> Iterator[_Way]:
        is_live = live[self.zones.ends].all(axis=1)
        for way in ways:
            changing = (way.closed != self.target) & is_live & usable
            for move in transfers(self.graph, way.closed & is_live, changing & self.target, changing & way.closed):
                if (way.closed.tobytes(), move) not in self._rejected:
                    yield _Way((*way.moves, move), move.applied_to(way.closed))

    def _violations(self, closed: Array) -> Array:
        """Of rows with equally many open edges."""
        opened = np.nonzero(~closed)[1].astype(INDEX).reshape(len(closed), -1)
        return summed_violation(self.model.evaluate(opened))

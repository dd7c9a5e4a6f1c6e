"""The ways to bring a dead area back with one tie. Its *pieces* are the parts that the target keeps together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import incidence
from dnr_pymoo.grid.zones import Zones
from dnr_pymoo.studies.plan.moves import Move


class Pickup(NamedTuple):
    move: Move
    gain: tuple[float, float]  # the load that returns, weighted by priority and in kW


class Pickups:
    def __init__(self, zones: Zones, target: Array, may_overreach: bool) -> None:
        """With `may_overreach`, a tie also picks up pieces that a later transfer moves to their own tie."""
        self.zones = zones
        self.target = target
        self.may_overreach = may_overreach
        self.wanted = zones.live(target)
        self._may_feed = zones.may_feed
        self._arcs = incidence(zones.count, zones.ends)

    def are_needed(self, live: Array) -> bool:
        """`live` is by zone."""
        return bool((self.wanted & ~live & self.zones.is_powered).any())

    def of(self, closed: Array, live: Array) -> Iterator[Pickup]:
        ends = self.zones.ends
        ties = (self.target & ~closed)[:, None] & self._may_feed & ~live[ends] & live[ends[:, ::-1]]
        for tie, side in np.argwhere(ties).tolist():
            yield from self._growing(closed, live, {int(ends[tie, side]): tie})

    def _growing(self, closed: Array, live: Array, fed_by: dict[int, int]) -> Iterator[Pickup]:
        """Ever more pieces. `fed_by` has the edge that feeds each zone, from the tie outwards."""
        zones = self.zones
        while self._complete_pieces(closed, fed_by):
            taken = list(fed_by)
            has_customers = zones.is_powered[taken].any()
            if has_customers:
                gain = (float(kw[:, taken].sum(axis=1).max()) for kw in (zones.weighted_kw, zones.load_kw))
                yield Pickup(self._move(closed, fed_by), (next(gain), next(gain)))
            # An empty piece is only a way to the next, by another tie.
            onward = self._onward(fed_by, closed & ~self.target & self.may_overreach, live)
            if not has_customers:
                for zone, edge in self._onward(fed_by, self.target & ~closed, live):
                    yield from self._growing(closed, live, fed_by | {zone: edge})
            if not onward:
                return
            fed_by = fed_by | dict(onward[:1])

    def _complete_pieces(self, closed: Array, fed_by: dict[int, int]) -> bool:
        """Add what stays joined to these zones. False if some of it would be fed from below."""
        waiting = list(fed_by)
        while waiting:
            for zone, edge in self._arcs[waiting.pop()]:
                if closed[edge] and self.target[edge] and zone not in fed_by:
                    if not self._feeds(edge, zone):
                        return False
                    fed_by[zone] = edge
                    waiting.append(zone)
        return True

    def _onward(self, fed_by: dict[int, int], edges: Array, live: Array) -> list[tuple[int, int]]:
        arcs = (arc for zone in fed_by for arc in self._arcs[zone] if edges[arc[1]] and arc[0] not in fed_by)
        return [(zone, edge) for zone, edge in arcs if self.wanted[zone] and not live[zone] and self._feeds(edge, zone)]

    def _feeds(self, edge: int, zone: int) -> bool:
        return bool(self._may_feed[edge, int(self.zones.ends[edge, 1] == zone)])

    def _move(self, closed: Array, fed_by: dict[int, int]) -> Move:
        """Part these zones from all others, and then close the ties, the live one last."""
        around = {edge for zone in fed_by for _, edge in self._arcs[zone] if closed[edge] and not self.target[edge]}
        ties = [edge for edge in fed_by.values() if not closed[edge]]
        return Move("resupply", (*sorted(around.difference(fed_by.values())), *reversed(ties)))

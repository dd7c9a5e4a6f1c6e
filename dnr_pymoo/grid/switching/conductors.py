"""The single conductors of an unbalanced network. A bus can have supply while one of its phases has none."""

from dataclasses import dataclass

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import reached


@dataclass(frozen=True)
class Conductors:
    """A transformer between two levels has no links: its upper nodes are `needed`, and its lower ones are `fed`."""

    bus: Array  # by node
    links: Array  # pairs of nodes
    branch: Array  # by link, as a vertex of the wiring
    is_one_way: Array  # by link: it supplies only its second node, as a regulator that is not reversible
    fed: Array  # nodes
    needed: Array  # by node

    def live(self, conducts: Array, is_live: Array) -> Array:
        """By node. Both arguments are by vertex."""
        closed = conducts[self.branch]
        arcs = np.vstack([self.links[closed], self.links[closed & ~self.is_one_way, ::-1]])
        return reached(len(self.bus), arcs, self.fed) & is_live[self.bus]

    def short(self, conducts: Array, is_live: Array) -> Array:
        """The live buses that lack a phase which they need."""
        return np.unique(self.bus[self.needed & is_live[self.bus] & ~self.live(conducts, is_live)])

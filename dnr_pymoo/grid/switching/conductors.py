"""The single conductors of an unbalanced network. A bus can have supply while one of its phases has none."""

from dataclasses import dataclass

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import joined


@dataclass(frozen=True)
class Conductors:
    """A transformer between two levels has no links: its upper nodes are `needed`, and its lower ones are `fed`."""

    bus: Array  # by node
    links: Array  # pairs of nodes
    branch: Array  # by link, as a vertex of the wiring
    fed: Array  # nodes
    needed: Array  # by node

    def live(self, conducts: Array, is_live: Array) -> Array:
        """By node. Both arguments are by vertex."""
        return joined(len(self.bus), self.links[conducts[self.branch]], self.fed) & is_live[self.bus]

    def short(self, conducts: Array, is_live: Array) -> Array:
        """The live buses that lack a phase which they need."""
        return np.unique(self.bus[self.needed & is_live[self.bus] & ~self.live(conducts, is_live)])

"""In an unbalanced network: which switches bring a section all the phases that it needs."""

from collections import defaultdict

import networkx as nx
import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import Forest, components
from dnr_pymoo.grid.switching.wiring import Wiring


def feeds_all_phases(wiring: Wiring, section: Array, joints: Array) -> Array:
    """By joint, from its bus to its branch and back.

    A section needs the phases of its loads, and those that it passes on.
    Switches side by side count together. The way in which a section is supplied now always counts.
    """
    conductors = wiring.conductors
    assert conductors is not None
    links, at = conductors.links, section[conductors.bus[conductors.links]]
    closed = wiring.closed_joints(wiring.present)
    is_inner = (at == section[conductors.branch, None]).all(axis=1)
    group = components(len(conductors.bus), links[is_inner & ~conductors.is_one_way])
    regulators = nx.DiGraph(group[links[is_inner & conductors.is_one_way]].tolist())

    def onwards(groups: set[int]) -> set[int]:
        return groups.union(*(nx.descendants(regulators, start) for start in groups if start in regulators))

    is_wanted = conductors.needed.copy()
    is_wanted[links[~is_inner & wiring.conducts(closed)[conductors.branch]]] = True
    is_wanted &= conductors.needed | conductors.live(wiring.conducts(closed), wiring.live(closed))
    is_wanted &= ~np.isin(group, list(onwards(set(group[conductors.fed].tolist()))))
    wanted = defaultdict(set)  # by section
    for number, of_group in zip(section[conductors.bus[is_wanted]].tolist(), group[is_wanted].tolist()):
        wanted[number].add(of_group)

    entered = defaultdict(set)  # by the section from which, and the one into which
    ends: dict[int, set[int]] = defaultdict(set)  # the sections of each branch's buses
    for link in np.flatnonzero(~is_inner).tolist():
        start, end = at[link].tolist()
        ends[conductors.branch[link]] |= {start, end}
        entered[start, end].add(group[links[link, 1]])
        if not conductors.is_one_way[link]:
            entered[end, start].add(group[links[link, 0]])

    def feeds(branch: int, into: int) -> bool:
        return all(wanted[into] <= onwards(entered[start, into]) for start in ends[branch] - {into})

    pairs = wiring.joints[joints]
    found = [(feeds(branch, section[branch]), feeds(branch, section[bus])) for bus, branch in pairs.tolist()]
    parent = Forest(wiring.n_vertices, wiring.joints[closed], wiring.sources).parent
    return np.array(found, bool).reshape(-1, 2) | (parent[pairs[:, ::-1]] == pairs)

"""Where a voltage level gets its supply: at a source, or on the lower side of a transformer."""

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import components, joined
from dnr_pymoo.grid.switching.switchgear import SAME_KV
from dnr_pymoo.grid.switching.wiring import Id, Wiring


def _transformer_joints(wiring: Wiring) -> tuple[Array, Array]:
    """By joint: it belongs to a branch between two levels, and it is on a lower side of that branch."""
    bus, branch = wiring.joints.T
    highest = np.zeros(wiring.n_vertices)
    np.maximum.at(highest, branch, wiring.kv[bus])
    is_lower = (wiring.kv[bus] < highest[branch] * (1 - SAME_KV)) & ~wiring.is_coupler
    return np.isin(branch, branch[is_lower]), is_lower


def _infeeds(wiring: Wiring, closed: Array) -> Array:
    return np.append(wiring.sources, wiring.joints[_transformer_joints(wiring)[1] & closed, 0])


def busbars(wiring: Wiring, closed: Array) -> Array:
    """By vertex: an infeed, or coupled to one. `closed` is by joint."""
    return joined(wiring.n_vertices, wiring.joints[wiring.is_coupler & closed], _infeeds(wiring, closed))


class Substations:
    """For the states between two. Busbars with a coupler between them, open or closed, are one substation."""

    def __init__(self, wiring: Wiring, start: frozenset[Id], target: frozenset[Id]) -> None:
        self._wiring = wiring
        stays = wiring.closed_joints(start | target)
        within_level = ~_transformer_joints(wiring)[0]
        infeeds = _infeeds(wiring, wiring.closed_joints(start))
        station = components(wiring.n_vertices, wiring.joints[wiring.is_coupler])[infeeds]
        _, first, group = np.unique(station, return_index=True, return_inverse=True)
        links = np.vstack([wiring.joints[stays & within_level], np.column_stack([infeeds, infeeds[first][group]])])
        part = components(wiring.n_vertices, links)
        self._changing = np.flatnonzero(wiring.closed_joints(start & target) & ~stays & within_level)
        self._ends = part[wiring.joints[self._changing]]
        self._infeeds = part[infeeds]
        self._n_parts = part.max() + 1

    def are_joined_by(self, closing: Id, before: frozenset[Id]) -> bool:
        """Whether closing this element connects what two substations feed."""
        return len(set(self._infeeds.tolist())) > 1 and self._count(before - {closing}) < self._count(before)

    def _count(self, state: frozenset[Id]) -> int:
        closed = self._wiring.closed_joints(state)[self._changing]
        return len(np.unique(components(self._n_parts, self._ends[closed])[self._infeeds]))

"""What a fault trips: the nearest closed breaker or fuse on each way from its zone to a source."""

from collections.abc import Iterator
from dataclasses import dataclass

import networkx as nx
import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.common.graphs import components, joined
from dnr_pymoo.grid.switching.isolation import Isolation
from dnr_pymoo.grid.switching.substations import busbars
from dnr_pymoo.grid.switching.wiring import Id, Wiring


@dataclass(frozen=True)
class Trip:
    wiring: Wiring  # as found, but with the devices open that no step can name
    tripped: list[Id]
    reclosed: list[Id]  # those that do not bound the zone
    unnamed_reclosed: list[str]  # the same of the devices that no step can name, in words
    notes: list[str]

    @property
    def state(self) -> frozenset[Id]:
        return self.wiring.present.union(self.tripped)


def trip(wiring: Wiring, isolation: Isolation) -> Trip:
    """`wiring` is the network before the fault."""
    ends = wiring.joints
    closed = wiring.closed_joints(wiring.present) & wiring.in_service[ends].all(axis=1)
    switches, lines = (gear["breaker"] | gear["fuse"] for gear in (wiring.switches, wiring.line_gear))
    real = devices_at(wiring, "breaker") | devices_at(wiring, "fuse")
    fault = np.flatnonzero(isolation.zone & wiring.live(closed))
    lost = isolation.zone[wiring.sources]

    devices = real
    area = joined(wiring.n_vertices, ends[closed & ~devices], fault)
    if area[wiring.sources[~lost]].any():
        devices = real | busbars(wiring, closed)[ends[:, 0]] & ~wiring.is_coupler
        area = joined(wiring.n_vertices, ends[closed & ~devices], fault)
    # Faults that lie apart each trip their own devices.
    inside = isolation.zone[ends].all(axis=1)
    part = components(wiring.n_vertices, ends[closed & inside])
    opening = np.zeros(len(ends), bool)
    for number in np.unique(part[fault]).tolist():
        elsewhere = (isolation.zone & (part != number))[ends].any(axis=1)
        opening |= _nearest(wiring, closed & ~elsewhere, devices, part == number)

    rows = np.flatnonzero(switches & opening[wiring.switches["joint"]])
    rows = rows[np.unique(wiring.switches["joint"][rows], return_index=True)[1]]
    branches = ends[opening & ~wiring.any_switch(switches), 1]
    tripped, rows, branches = _named(wiring, rows, branches, lines)
    sources = wiring.sources[area[wiring.sources]]
    after = wiring.with_open(rows).without(np.isin(np.arange(wiring.n_vertices), np.append(branches, sources)))

    unnamed = dict(_unnamed(wiring, isolation, rows, np.unique(branches), sources))
    reclosed = [index for index in tripped if index not in isolation.opened]
    notes = list(_notes(unnamed, is_assumed=bool((opening & ~real).any())))
    return Trip(after, tripped, reclosed, [device for device, closes in unnamed.items() if closes], notes)


def devices_at(wiring: Wiring, kind: str) -> Array:
    """By joint, whether it has a breaker, or a fuse. A line that is one itself has it at both ends."""
    found = wiring.any_switch(wiring.switches[kind])
    found[: 2 * wiring.n_lines] |= wiring.line_gear[kind].repeat(2)
    return found


def _nearest(wiring: Wiring, closed: Array, devices: Array, zone: Array) -> Array:
    """By joint: the first device on each way from the zone to a source."""
    ends = wiring.joints
    area = joined(wiring.n_vertices, ends[closed & ~devices], np.flatnonzero(zone))
    touches = area[ends].any(axis=1)
    fed = joined(wiring.n_vertices, ends[closed & ~touches], wiring.sources[~area[wiring.sources]])
    found = closed & devices & touches & fed[ends].any(axis=1)
    # In a closed loop, a device may have the unprotected area on both its sides, and still carry fault current.
    in_loop = closed & devices & area[ends].all(axis=1) & ~zone[ends].all(axis=1)
    return found | in_loop & _on_a_way(wiring, closed, zone) if in_loop.any() else found


def _on_a_way(wiring: Wiring, closed: Array, zone: Array) -> Array:
    """By joint. A way passes no vertex twice, so these share a block with an edge from the zone to the sources."""
    fault, supply = -1, -2
    merged = np.arange(wiring.n_vertices)
    merged[wiring.sources] = supply
    merged[zone] = fault
    ends = merged[wiring.joints]
    graph = nx.Graph([*ends[closed].tolist(), (fault, supply)])
    block = next(block for block in nx.biconnected_components(graph) if {fault, supply} <= block)
    start, end = np.isin(ends, list(block)).T
    return start & end


def _named(wiring: Wiring, switches: Array, branches: Array, is_device: Array) -> tuple[list[Id], Array, Array]:
    """The elements among these rows of switches and vertices of branches, and the rows and vertices that are left."""
    if wiring.element == "switch":
        return sorted(wiring.elements[switches].tolist()), switches[:0], branches
    owner = wiring.line_of_switch[switches]
    is_named = np.isin(branches, wiring.n_buses + np.flatnonzero(is_device))
    rows = np.union1d(owner[owner >= 0], branches[is_named] - wiring.n_buses)
    return sorted(wiring.elements[rows].tolist()), switches[owner < 0], branches[~is_named]


def _unnamed(
    wiring: Wiring, isolation: Isolation, switches: Array, branches: Array, sources: Array
) -> Iterator[tuple[str, bool]]:
    """Each device in words, and whether it closes again."""
    is_out = isolation.zone | ~isolation.wiring.in_service
    for switch in wiring.switches[switches]:
        yield wiring.label("switch", switch["index"].item()), not is_out[wiring.joints[switch["joint"]]].any()
    for vertex, branch in zip(branches, wiring.elements_at(branches)):
        yield f"the breaker of {wiring.label(*branch)}", not is_out[vertex]
    for bus in wiring.elements_at(sources[~is_out[sources]]):
        yield f"the source at {wiring.label(*bus)}", True


def _notes(unnamed: dict[str, bool], is_assumed: bool) -> Iterator[str]:
    if is_assumed:
        yield "The model has no breaker or fuse between the fault and the source, so one is assumed at the busbar."
    if closing := [device for device, closes in unnamed.items() if closes]:
        yield f"The fault trips {some(closing)}. No step names it: close it again once the zone is isolated."
    if staying := [device for device, closes in unnamed.items() if not closes]:
        yield f"The fault trips {some(staying)}, which stays open."

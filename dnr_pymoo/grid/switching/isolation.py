"""Taking failed elements out, with their *zone*: all that cannot be switched away from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.common.graphs import joined
from dnr_pymoo.grid.switching.wiring import Element, Id, Wiring

TRANSFORMERS = ("trafo", "trafo3w")


@dataclass(frozen=True)
class Isolation:
    wiring: Wiring  # afterwards
    zone: Array  # by vertex
    kept_open: Array  # by element: lies around the zone
    opened: list[Id]  # in the order of operation
    by_hand: list[str]  # what must be switched off too, but has no switch in the model
    unconfirmed: list[str]  # what is out of service already, although not all its switches are open
    generators: list[Id]  # the buses in the zone that hold generation or storage
    notes: list[str]


def isolate(wiring: Wiring, outage: Sequence[Element], locked: Sequence[Id], cut_loose: bool) -> Isolation:
    """With `cut_loose`, and where every line can be operated, a line's zone is the line alone."""
    faulted = wiring.vertices_of(outage)
    if not faulted.any():
        return Isolation(wiring, faulted, wiring.among([]), [], [], [], [], [])
    is_stuck = wiring.among(set(locked) - wiring.present)
    find = _between_switches if wiring.element == "switch" else _between_lines
    after, zone, around, opened, loose_ends = find(wiring, faulted, is_stuck, cut_loose)
    transformers = _transformers_by_hand(wiring, faulted, zone)
    after = after.without(faulted | transformers | zone & wiring.holds_voltage)
    opened.sort(key=partial(_turn, wiring))
    generators = wiring.index[zone & (wiring.generating | wiring.forming)].tolist()
    by_hand = list(_by_hand(wiring, zone, transformers, loose_ends))
    notes = []
    if (zone & ~faulted & (wiring.powered | (wiring.table != "bus"))).any():
        notes.append(_on_the_zone(wiring, faulted, zone))
    return Isolation(after, zone, around, opened, by_hand, _unconfirmed(wiring, faulted), generators, notes)


def _turn(wiring: Wiring, index: Id) -> tuple[float, ...]:
    """Disconnectors come last, remote control first, and a transformer's lower side before its upper side."""
    kv = 0.0
    if wiring.element == "switch":
        kv = wiring.kv[wiring.joints[wiring.switches["joint"][wiring.among([index])], 0]].max()
    return index in wiring.present, index in wiring.disconnectors, index not in wiring.remote, kv


def _unconfirmed(wiring: Wiring, faulted: Array) -> list[str]:
    """By lines, a line that is out of service is an open one: at both ends, if it has a switch at both."""
    attached = wiring.joints[~wiring.any_switch(~wiring.switches["closed"]), 1]
    marked = faulted & ~wiring.in_service & np.isin(np.arange(wiring.n_vertices), attached) & (wiring.table != "bus")
    if wiring.element == "line":
        is_attached = np.zeros(len(wiring.joints), bool) if wiring.switchless_ends is None else wiring.switchless_ends
        marked[wiring.lines] &= is_attached[: 2 * wiring.n_lines].reshape(-1, 2).any(axis=1)
    return [wiring.label(*element) for element in wiring.elements_at(marked)]


_Found = tuple[Wiring, Array, Array, list[Id], Array]  # as in an `Isolation`, and the joints that are cut loose


def _between_switches(wiring: Wiring, faulted: Array, is_stuck: Array, cut_loose: bool) -> _Found:
    switches, ends = wiring.switches, wiring.joints
    unswitched = ~wiring.any_switch(~is_stuck) & wiring.in_service[ends].all(axis=1)
    passable = unswitched
    if cut_loose:
        # A line that is drawn with couplers still takes its own bays with it.
        strand = switches["strand"][(switches["strand"] >= 0) & wiring.is_coupler[switches["joint"]] & ~is_stuck]
        passable = unswitched & np.isin(np.arange(len(ends)), strand)
    zone = _zone(wiring, faulted, passable, unswitched)
    inside = (zone & wiring.in_service)[ends]
    on_border = inside[:, 0] != inside[:, 1]
    around = on_border[switches["joint"]]
    opening = around & switches["closed"] & ~is_stuck
    loose_ends = unswitched & on_border & (wiring.table[ends[:, 1]] == "line")
    return wiring.with_open(opening), zone, around, switches["index"][opening].tolist(), ends[loose_ends]


def _between_lines(wiring: Wiring, faulted: Array, is_stuck: Array, cut_loose: bool) -> _Found:
    """A faulted line that is a switch itself is opened at both ends, unless it has its switch at only one."""
    ends, lines = wiring.joints, wiring.lines
    stops = ~wiring.in_service
    protects = wiring.line_gear["breaker"] | wiring.line_gear["fuse"]
    stops[lines] |= ~is_stuck & (True if wiring.operable is None else wiring.operable | protects)
    stops[lines] |= faulted[lines] & (cut_loose or wiring.operable is None)
    passable = ~stops[ends].any(axis=1)
    if wiring.switchless_ends is not None and not cut_loose:
        passable |= wiring.switchless_ends & faulted[ends[:, 1]]
    passable &= wiring.closed_joints(wiring.present)
    zone = _zone(wiring, faulted, passable, passable)
    borders = np.isin(np.arange(wiring.n_vertices), ends[zone[ends[:, 0]], 1])
    around = ((faulted | borders) & stops)[lines]
    opening = np.zeros(wiring.n_vertices, bool)
    opening[lines] = around & (~wiring.open_lines | (faulted & wiring.in_service)[lines])
    return wiring.without(opening), zone, around | zone[lines], wiring.index[opening].tolist(), ends[:0]


def _zone(wiring: Wiring, faulted: Array, from_lines: Array, from_others: Array) -> Array:
    """The two masks are the joints that a fault passes. That of a bus or transformer ends at a transformer."""
    ends = wiring.joints
    is_line = wiring.table == "line"
    seeds = faulted & wiring.in_service
    zone = faulted | joined(wiring.n_vertices, ends[from_lines], np.flatnonzero(seeds & is_line))
    if (seeds & ~is_line).any():
        passable = from_others & ~switched_by_hand(wiring)[ends[:, 1]]
        zone |= joined(wiring.n_vertices, ends[passable], np.flatnonzero(seeds & ~is_line))
    return zone


def switched_by_hand(wiring: Wiring) -> Array:
    """By vertex: a transformer without a switch that a step could name. It is taken to have one on each side."""
    by_hand = np.isin(wiring.table, TRANSFORMERS) & wiring.in_service
    if wiring.element == "switch":
        branch = wiring.joints[:, 1]
        has_bay = np.isin(np.arange(len(branch)), wiring.switches["series"])
        by_hand[branch[wiring.switches["joint"]]] = False
        by_hand &= np.isin(np.arange(wiring.n_vertices), branch[~has_bay])  # or it has couplers on every side
    return by_hand


def _transformers_by_hand(wiring: Wiring, faulted: Array, zone: Array) -> Array:
    """Those of them that have failed, or at which the zone ends."""
    ends = wiring.joints
    borders = np.isin(np.arange(wiring.n_vertices), ends[(zone & wiring.in_service)[ends[:, 0]], 1]) & ~zone
    return switched_by_hand(wiring) & (faulted | borders)


def _by_hand(wiring: Wiring, zone: Array, transformers: Array, loose_ends: Array) -> Iterator[str]:
    for bus, line in wiring.index[loose_ends].tolist():
        yield f"{wiring.label('line', line)} at {wiring.label('bus', bus)}, by disconnecting its end"
    for transformer in wiring.elements_at(transformers):
        yield f"{wiring.label(*transformer)} on each side"
    is_source = np.isin(np.arange(wiring.n_vertices), wiring.sources)
    for kind, buses in (("source", zone & is_source), ("generator", zone & wiring.forming & ~is_source)):
        if buses.any():
            yield f"the {kind} at bus {some(wiring.index[buses])}, which lies in the zone"


def _on_the_zone(wiring: Wiring, faulted: Array, zone: Array) -> str:
    buses = some(wiring.index[zone & ~faulted & (wiring.table == "bus")])
    lines = some(wiring.index[zone & ~faulted & (wiring.table == "line")])
    parts = " and ".join(f"{table} {indices}" for table, indices in (("bus", buses), ("line", lines)) if indices)
    note = f"The outage also takes out {parts or 'a transformer'}, because no switch in between may open."
    if faulted[wiring.lines].any():
        note += " Once the line is disconnected at both ends, use isolation=line."
    return note

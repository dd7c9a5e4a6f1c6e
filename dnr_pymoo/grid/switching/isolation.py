"""Taking faulted lines out, with all that cannot be switched away from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.common.graphs import joined
from dnr_pymoo.grid.switching.wiring import Wiring


@dataclass(frozen=True)
class Isolation:
    wiring: Wiring  # afterwards
    zone: Array  # by vertex: stays dead
    opened: list[int]  # elements, in the order of operation
    kept_open: Array  # by switch: lies around the zone
    notes: list[str]


def isolate(wiring: Wiring, lines: Sequence[int], locked: Sequence[int], cut_loose: bool) -> Isolation:
    """With `cut_loose`, and where every line can be operated, the zone is the lines alone."""
    faulted = (wiring.table == "line") & np.isin(wiring.index, lines)
    switches = wiring.switches.copy()
    if wiring.operable is not None and faulted.any() and not cut_loose:
        return _between_operable_lines(wiring, faulted, wiring.operable & ~(wiring.among(locked) & ~wiring.open_lines))
    if wiring.element == "line" or not faulted.any():
        opened = wiring.index[faulted & wiring.in_service].tolist()
        return Isolation(wiring.without(lines, ()), faulted, opened, np.zeros(len(switches), bool), [])

    stuck = np.isin(switches["index"], locked) & switches["closed"]
    ends = wiring.joints
    seeds = np.flatnonzero(faulted & wiring.in_service)
    unswitched = ~wiring.any_switch(~stuck) & wiring.in_service[ends].all(axis=1)
    if cut_loose:
        # A line that is drawn with couplers still takes its own bays with it.
        strand = switches["strand"][(switches["strand"] >= 0) & wiring.is_coupler[switches["joint"]] & ~stuck]
        passable = unswitched & np.isin(np.arange(len(ends)), strand)
    else:
        passable = unswitched
    zone = faulted | joined(wiring.n_vertices, ends[passable], seeds)
    inside = (zone & wiring.in_service)[ends]
    around = (inside[:, 0] != inside[:, 1])[switches["joint"]]
    opening = np.flatnonzero(around & switches["closed"] & ~stuck)
    opening = opening[np.argsort(switches["disconnector"][opening], kind="stable")]
    switches["closed"][opening] = False

    after = replace(wiring.without(lines, wiring.index[zone & wiring.holds_voltage]), switches=switches)
    notes = list(_notes(wiring, zone, faulted, ends[unswitched & ~wiring.is_coupler & (inside[:, 0] != inside[:, 1])]))
    return Isolation(after, zone, switches["index"][opening].tolist(), around, notes)


def _between_operable_lines(wiring: Wiring, faulted: Array, operable: Array) -> Isolation:
    """A faulted line that is a switch itself is opened at both ends, and has no further zone."""
    ends = wiring.joints
    stops = ~wiring.in_service
    stops[wiring.lines] |= operable
    zone = joined(wiring.n_vertices, ends[~stops[ends[:, 1]]], np.flatnonzero(faulted & ~stops))
    around = faulted & stops
    around[ends[zone[ends[:, 0]] & stops[ends[:, 1]], 1]] = True
    after = wiring.without(wiring.index[around], wiring.index[zone & wiring.holds_voltage])
    notes = list(_notes(wiring, zone, faulted, ends[:0]))
    return Isolation(after, zone | around, wiring.index[around & wiring.in_service].tolist(), np.zeros(0, bool), notes)


def _notes(wiring: Wiring, zone: Array, faulted: Array, cut: Array) -> Iterator[str]:
    for bus, line in wiring.index[cut].tolist():
        yield (
            f"Line {line} is out and has no switch that may open at bus {bus}. "
            "With isolation=line, the plan assumes that it has been cut loose there."
        )
    if (zone & ~faulted & (wiring.powered | (wiring.table != "bus"))).any():
        yield (
            f"No switch that may open parts the outage from bus {some(wiring.index[zone & (wiring.table == 'bus')])}, "
            "which stays dead with it. Once the line has been cut loose at both ends, use isolation=line."
        )
    is_source = np.isin(np.arange(wiring.n_vertices), wiring.sources)
    for kind, buses in (("source", zone & is_source), ("generator", zone & wiring.forming & ~is_source)):
        if buses.any():
            yield (
                f"The faulted zone holds the {kind} at bus {some(wiring.index[buses])}. It must be switched off "
                "by its own breaker before the first step, and is taken as out of service."
            )

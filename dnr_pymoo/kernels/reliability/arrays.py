"""A network as the arrays that the reliability kernels walk.

A *section* is all that no switch divides. Section 0 is the supply itself, which never fails. A *cell* is all that
stays together if only protection and remote control act, and an *area* is all that one breaker or fuse protects.
"""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array, records

# What a walk adds up: the customers with supply, and for a year their interruptions, their hours and the energy.
CUSTOMERS, INTERRUPTIONS, CUSTOMER_HOURS, ENERGY_KWH = range(4)
N_SUMS = 4

_WEIGHTS = dict.fromkeys(("customers", "kw"), float)
# Of its faults in a year: how many, the hours until remote control acts, and those after that until a crew has.
_FAULTS = dict.fromkeys(("failures", "remote_h", "manual_h"), float)


class Sections(NamedTuple):
    nodes: Array
    arcs: Array
    is_whole: bool  # if not, a walk covers one feeder, and takes the others to be live


def new_sections(size: int) -> Array:
    """`repair_h` is what a load here waits in a year for repairs, beyond the time of switching."""
    return records(size, first_arc=INDEX, end_arc=INDEX, **_WEIGHTS, **_FAULTS, repair_h=float)


def new_arcs(size: int) -> Array:
    """Each switch gives two. It is closed as its `gate` is, or if that is -1, as `is_closed` says."""
    flags = ("is_closed", "protects", "is_remote", "closes_remotely", "may_feed", "may_feed_back")
    return records(size, start=INDEX, end=INDEX, gate=np.int32, **dict.fromkeys(flags, bool))


class Walk(NamedTuple):
    """The memory of one walk. Cell 0 is all that lies outside it, and has supply."""

    state: Array
    sections: Array  # walk: the last that reached it; cell; barrier: see `cells`
    queue: Array  # sections, the live ones first
    cells: Array
    crossings: Array  # the arcs that lead out of each cell: arc, is_closed, and the cell at their end
    above_area: Array  # its nearest dominator
    affected: Array  # the cells that are off after a trip
    reached: Array  # those of them that remote control can supply
    bundles: Array  # see `remote_control`
    above_bundle: Array
    ways: Array


def new_walk(sections: Sections) -> Walk:
    counters = (
        "walk",
        "trip",
        "n_reached",
        "n_bundles",
        "n_queued",
        "n_live_sections",
        "n_cells",
        "n_live_cells",
        "n_crossings",
    )
    size = len(sections.nodes) + 1
    links = ("parent", "area", "bundle", "first_crossing", "end_crossing")
    marks = ("affected_by", "reached_by")  # the last trip
    # What the cell's loads see in a year, and who is off after a fault in it: at once, and until a crew has switched.
    outcome = ("seen_failures", "seen_h", "off_customers", "off_kw", "waiting_customers", "waiting_kw")
    return Walk(
        state=records(1, **dict.fromkeys(counters, np.int64), has_loops=bool),
        sections=records(size, walk=np.int64, cell=np.int32, barrier=np.int32),
        queue=np.empty(size, INDEX),
        cells=records(
            size,
            **dict.fromkeys((*links, *marks), np.int64),
            **_WEIGHTS,
            **_FAULTS,
            **dict.fromkeys(outcome, float),
        ),
        crossings=records(len(sections.arcs) + 1, arc=INDEX, cell=np.int32, is_closed=bool),
        above_area=np.zeros(size, np.int64),
        affected=np.empty(size, np.int64),
        reached=np.empty(size, np.int64),
        bundles=records(size, **_WEIGHTS, manual_h=float),
        above_bundle=np.zeros(size, np.int64),
        ways=np.empty((len(sections.arcs) + 1, 2), np.int64),
    )

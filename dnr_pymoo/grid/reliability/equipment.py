"""What each joint of a wiring can do after a fault."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import joined
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.isolation import switched_by_hand
from dnr_pymoo.grid.switching.protection import devices_at
from dnr_pymoo.grid.switching.rules import Permit, pickup_rules
from dnr_pymoo.grid.switching.substations import busbars
from dnr_pymoo.grid.switching.wiring import Wiring


class Equipment(NamedTuple):
    """By joint."""

    is_usable: Array  # it is closed in some state, or may close to pick up load
    parts: Array  # it can open to isolate a fault
    protects: Array
    is_assumed: Array  # a breaker that the model does not have
    is_remote: Array  # while it is closed
    closes_remotely: Array


def equipment(found: Wiring, graph: SwitchGraph, permit: Permit) -> tuple[Equipment, Array]:
    """And by vertex, its tier of supply."""
    wiring = graph.wiring
    board, supply = pickup_rules(found, permit)
    closed = wiring.closed_joints(wiring.present)
    ties = np.flatnonzero(board.free & ~board.closed).tolist()
    may_close = wiring.closed_joints(wiring.present.difference(*map(board.elements, ties)))
    is_usable = (closed | may_close) & supply.reachable[wiring.joints].all(axis=1)

    is_stuck = wiring.among(set(permit.locked) - wiring.present)
    breakers, fuses = (devices_at(wiring, kind) for kind in ("breaker", "fuse"))
    is_assumed = _assumed_breakers(found, breakers | fuses)
    switched, is_remote = _by_switches(wiring, is_stuck) if wiring.element == "switch" else _by_lines(wiring, is_stuck)
    protects = breakers | fuses | is_assumed
    parts = switched | protects | _at_substation_transformers(wiring)
    if permit.cut_loose:
        parts[: 2 * wiring.n_lines] = True
    if wiring.switchless_ends is not None and not permit.cut_loose:
        is_usable |= wiring.switchless_ends & supply.reachable[wiring.joints].all(axis=1)
        parts &= ~wiring.switchless_ends | is_assumed
        protects &= parts
    is_remote = (is_remote | breakers | is_assumed) & parts
    return Equipment(is_usable, parts, protects, is_assumed, is_remote, _closes_remotely(graph)), supply.tier


def _assumed_breakers(found: Wiring, devices: Array) -> Array:
    """On each branch that leaves a busbar which nothing protects."""
    closed = found.closed_joints(found.present)
    unprotected = joined(found.n_vertices, found.joints[closed & ~devices], found.sources)
    return (busbars(found, closed) & unprotected)[found.joints[:, 0]] & ~found.is_coupler & ~devices


def _by_switches(wiring: Wiring, is_stuck: Array) -> tuple[Array, Array]:
    """Which joints can open, and which by remote control."""
    return wiring.any_switch(~is_stuck), wiring.any_switch(~is_stuck & wiring.among(wiring.remote))


def _by_lines(wiring: Wiring, is_stuck: Array) -> tuple[Array, Array]:
    """A line opens at both ends. A remote-controlled switch of its own acts at one."""
    opens = ~is_stuck if wiring.operable is None else ~is_stuck & wiring.operable
    switches, lines = (gear["remote"] & ~gear["fuse"] for gear in (wiring.switches, wiring.line_gear))
    switched, is_remote = np.zeros((2, len(wiring.joints)), bool)
    switched[: 2 * wiring.n_lines] = opens.repeat(2)
    is_remote[: 2 * wiring.n_lines] = lines.repeat(2)
    return switched, switched & (is_remote | wiring.any_switch(switches))


def _at_substation_transformers(wiring: Wiring) -> Array:
    """They are taken to have a switch on each side. One that feeds only the loads at its own terminals is not."""
    bus, branch = wiring.joints.T
    degree = np.bincount(wiring.joints.ravel(), minlength=wiring.n_vertices)
    leads_on = (degree[bus] > 1) | np.isin(bus, wiring.sources)
    return (switched_by_hand(wiring) & (np.bincount(branch, leads_on, wiring.n_vertices) > 1))[branch]


def _closes_remotely(graph: SwitchGraph) -> Array:
    """All the switches that are open there, now or in any configuration, are remote-controlled."""
    wiring = graph.wiring
    opened = graph.with_edges(np.zeros(len(graph.edges), bool)) | wiring.present
    return wiring.closed_joints(opened - wiring.remote)

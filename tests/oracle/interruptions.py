"""Reliability by replaying one fault after the other. A link joins a branch to a bus."""

from typing import NamedTuple

import networkx as nx
import numpy as np


class Link(NamedTuple):
    ends: tuple
    is_closed: bool
    may_close: bool
    closes_remotely: bool
    opens: bool
    opens_remotely: bool
    device: str | None


def _links(situation, state):
    grid, settings = situation.grid, situation.settings
    kinds = [str(switch.kind).upper() for switch in grid.switches] or [""] * len(grid.lines)
    marked = [switch.remote for switch in grid.switches] or [False] * len(grid.lines)
    is_remote = [
        kind == "CB" or kind != "FUSE" and (mark or index in settings.get("remote", []))
        for index, (kind, mark) in enumerate(zip(kinds, marked))
    ]
    busbars = {*grid.sources, *(transformer.ends[1] for transformer in grid.transformers)}
    for branch, ends in enumerate(situation.ends.tolist()):
        for side, bus in enumerate(ends):
            if branch in situation.dead_branches or bus in situation.dead_buses:
                continue
            elements = np.flatnonzero(situation.gates[:, branch, side]).tolist()
            opened = [element for element in elements if state[element]]
            free = [element for element in elements if not situation.is_locked[element]]
            devices = {kinds[element] for element in elements} & {"CB", "FUSE"}
            device = min(devices, default="CB" if bus in busbars else None)
            may_close = all(situation.is_free[element] for element in opened)
            yield Link(
                ends=(("branch", branch), ("bus", bus)),
                is_closed=not opened,
                may_close=may_close,
                closes_remotely=may_close and all(is_remote[element] for element in opened),
                opens=bool(free or device) or settings.get("isolation") == "line",
                opens_remotely=device == "CB" or any(is_remote[element] for element in free),
                device=device,
            )


def _reached(links, starts, without=()):
    graph = nx.Graph([link.ends for link in links if not set(link.ends) & set(without)])
    graph.add_edges_from(("start", node) for node in starts if node not in without)
    graph.add_node("start")
    return nx.node_connected_component(graph, "start") - {"start"}


def waiting_h(situation, state):
    """By failing element and then by bus, the hours without supply. And the buses that have supply."""
    grid, times = situation.grid, situation.settings.get("reliability", {})
    links = list(_links(situation, state))
    closed = [link for link in links if link.is_closed]
    sources = [("bus", bus) for bus in grid.sources if bus not in situation.dead_buses]
    live = _reached(closed, sources)
    found = {}
    for fault, (_, repair_h) in grid.failures.items():
        found[fault] = {}
        if fault not in live:
            continue
        area = _reached([link for link in closed if not link.device], [fault])
        unaffected = _reached(closed, sources, area)
        blown = [link for link in closed if link.device == "FUSE" and len(unaffected & set(link.ends)) == 1]
        zone = _reached([link for link in closed if not link.opens], [fault])
        by_crew = _reached([link for link in links if link.may_close], sources, zone)
        zone = _reached([link for link in closed if not link.opens_remotely and link not in blown], [fault])
        by_remote = _reached([link for link in links if link.closes_remotely and link not in blown], sources, zone)
        for node in live - unaffected:
            options = [repair_h]
            if node in by_crew:
                options.append(times.get("switching_h", 1))
            if node in by_remote:
                options.append(times.get("remote_h", 0.1))
            if node[0] == "bus":
                found[fault][node[1]] = min(options)
    return found, [number for kind, number in live if kind == "bus"]


def by_bus(situation, state):
    """Failures and hours in a year; NaN without supply."""
    waiting, live = waiting_h(situation, state)
    failures, hours = np.full((2, situation.grid.n_buses), np.nan)
    failures[live] = hours[live] = 0.0
    for fault, of_buses in waiting.items():
        for bus, off_h in of_buses.items():
            failures[bus] += situation.grid.failures[fault][0]
            hours[bus] += situation.grid.failures[fault][0] * off_h
    return failures, hours


def mean_kw(situation):
    return 1e3 * situation.shares @ situation.load.real


def indices(situation, state):
    """SAIFI, SAIDI and the energy not supplied."""
    grid = situation.grid
    failures, hours = by_bus(situation, state)
    customers = np.array([grid.customers.get(bus, 1) * (bus in grid.loads) for bus in range(grid.n_buses)])
    supplied = customers @ ~np.isnan(hours) or 1
    failures, hours = np.nan_to_num([failures, hours])
    return customers @ failures / supplied, customers @ hours / supplied, mean_kw(situation) @ hours

"""Where to draw each bus and branch of a reconfigured net, and which feeder it belongs to."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse.csgraph import breadth_first_order

from dnr_pymoo.compiled import Array
from dnr_pymoo.graphs import adjacency, components
from dnr_pymoo.network.elements import BRANCH_BUSES, bus_rows, flags, source_rows

STATION, UNSUPPLIED = -1, -2

# With more rows than this, a schematic is bent into a circle, which has room for them.
_MOST_ROWS = 120


@dataclass(frozen=True)
class Layout:
    kind: str  # geographic, rows or circle
    places: Array  # by row of `net.bus`
    feeder: Array  # by row of `net.bus`: a number from 0, STATION or UNSUPPLIED
    sources: Array
    branches: pd.DataFrame  # table, element, start, end, closed
    paths: list[Array]  # of each branch, from its start to its end


def lay_out(net: pandapowerNet) -> Layout:
    branches, sources, size = _branches(net), source_rows(net), len(net.bus)
    closed = branches[branches.closed]
    ends = closed[["start", "end"]].to_numpy(dtype=np.int64)
    # Every connected part hangs on one further node, by its sources or else by its first bus.
    part = components(size, ends)
    firsts = np.unique(part, return_index=True)[1]
    roots = np.concatenate([sources, firsts[~np.isin(part[firsts], part[sources])]])
    tree = adjacency(size + 1, np.vstack([ends, np.column_stack([roots, np.full(len(roots), size)])]))
    order, parent = breadth_first_order(tree, size, directed=False)
    order = order[1:].tolist()

    station = components(size, ends[closed.table != "line"])
    feeder = _feeders(order, parent, np.isin(station, station[sources]))
    feeder[~np.isin(part, part[sources])] = UNSUPPLIED
    places = _coordinates(net, order, parent)
    kind, places = ("geographic", places) if places is not None else _schematic(order, parent)
    return Layout(kind, places, feeder, sources, branches, _paths(net, kind, places, parent, branches))


def _branches(net: pandapowerNet) -> pd.DataFrame:
    switch, alive, parts = net.switch, flags(net.bus), []
    is_open = ~flags(switch, "closed")
    for table, sides in BRANCH_BUSES.items():
        frame, kind = net[table], {"line": "l", "trafo": "t", "trafo3w": "t3"}.get(table)
        closed = flags(frame) & ~frame.index.isin(switch.element[is_open & (switch.et == kind)])
        parts += [(table, frame.index, frame[sides[0]], frame[side], closed) for side in sides[1:]]
    couplers = switch[switch.et == "b"]
    parts.append(("switch", couplers.index, couplers.bus, couplers.element, flags(couplers, "closed")))
    table, element, start, end, closed = zip(*parts)
    first, second = (bus_rows(net, np.concatenate(side)) for side in (start, end))
    columns = {"table": np.repeat(table, [len(own) for own in element]), "element": np.concatenate(element)}
    is_closed = np.concatenate(closed) & alive[first] & alive[second]
    return pd.DataFrame(columns | {"start": first, "end": second, "closed": is_closed})


def _feeders(order: list[int], parent: Array, in_station: Array) -> Array:
    """A feeder starts with each line that leaves a station, or at the first fork if only one line does."""
    size = len(order)
    children = np.bincount(parent[:size], minlength=size + 1)
    lone = sum(not in_station[bus] and in_station[parent[bus]] for bus in order if parent[bus] < size) == 1
    feeder, count = np.full(size + 1, STATION), 0
    for bus in order:
        if feeder[parent[bus]] != STATION:
            feeder[bus] = feeder[parent[bus]]
        elif parent[bus] < size and not in_station[bus]:
            on_trunk = lone and (in_station[parent[bus]] or children[parent[bus]] == 1)
            if not on_trunk:
                feeder[bus], count = count, count + 1
    return feeder[:size] if count else np.where(in_station, STATION, 0)


def _points(geo: Any) -> Array | None:
    """The coordinates of a GeoJSON point or line, one row each."""
    try:
        points = np.atleast_2d(np.array((json.loads(geo) if isinstance(geo, str) else geo)["coordinates"], float))
    except (TypeError, ValueError, KeyError, IndexError, RecursionError):
        return None
    return points[:, :2] if points.ndim == 2 and points.shape[1] > 1 and (abs(points) < 1e12).all() else None


def _coordinates(net: pandapowerNet, order: list[int], parent: Array) -> Array | None:
    """The buses' own places, if most have one. The others lie on a neighbour."""
    places = np.full((len(net.bus) + 1, 2), np.nan)
    for row, geo in enumerate(net.bus.get("geo", ())):
        if (points := _points(geo)) is not None:
            places[row] = points[0]
    known = ~np.isnan(places[:, 0])
    if known.sum() < 0.7 * len(net.bus) or not np.ptp(places[known], axis=0).any():
        return None
    for bus in reversed(order):
        if np.isnan(places[parent[bus], 0]):
            places[parent[bus]] = places[bus]
    for bus in order:
        if np.isnan(places[bus, 0]):
            places[bus] = places[parent[bus]]
    return places[:-1]


def _schematic(order: list[int], parent: Array) -> tuple[str, Array]:
    """A single-line diagram: the longest path runs straight on, and each lateral gets rows of its own below it."""
    size, above = len(order), parent.tolist()
    reach, rows, depth, row = ([0] * (size + 1) for _ in range(4))
    below: list[list[int]] = [[] for _ in range(size + 1)]
    for bus in reversed(order):
        rows[bus] = max(rows[bus], 1)
        rows[above[bus]] += rows[bus]
        reach[above[bus]] = max(reach[above[bus]], reach[bus] + 1)
        below[above[bus]].append(bus)
    for bus in (size, *order):
        first = row[bus]
        for child in sorted(below[bus], key=lambda own: -reach[own]):
            depth[child], row[child] = depth[bus] + 1, first
            first += rows[child]
    along, across = np.array(depth[:size], float), np.array(row[:size], float)
    if rows[size] <= _MOST_ROWS:
        return "rows", np.column_stack([along, -across])
    angle = 2 * np.pi * (across + np.array(rows[:size]) / 2) / rows[size]
    radius = np.sqrt(along - 1) + (0.4 if len(below[size]) > 1 else 0)
    return "circle", radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _paths(net: pandapowerNet, kind: str, places: Array, parent: Array, branches: pd.DataFrame) -> list[Array]:
    routes = net.line["geo"].to_dict() if kind == "geographic" and "geo" in net.line else {}
    paths = []
    for table, element, start, end, closed in branches.itertuples(index=False):
        path = places[[start, end]]
        if table == "line" and (route := _points(routes.get(element))) is not None and len(route) > 1:
            is_reversed = np.hypot(*(route[0] - path[0])) > np.hypot(*(route[-1] - path[0]))
            path = route[::-1] if is_reversed else route
        elif kind == "rows" and closed and (parent[end] == start or parent[start] == end):
            upper, lower = path if parent[end] == start else path[::-1]
            path = np.array([path[0], (upper[0], lower[1]), path[1]])
        elif kind == "rows":
            share, span = np.linspace(0, 1, 15)[:, None], path[1] - path[0]
            path = path[0] + share * span + share * (1 - share) * (0, 1.4)
        paths.append(path)
    return paths

"""Where to draw each bus and branch of a reconfigured network, and which feeder it belongs to."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import Forest, components
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.grid.switching.wiring import Id, Wiring

STATION, UNSUPPLIED = -1, -2

# With more rows than this, a schematic is bent into a circle, which has room for them.
_MOST_ROWS = 120
_MOST_TIES_DRAWN = 40


@dataclass(frozen=True)
class Layout:
    kind: str  # geographic, rows or circle
    places: Array  # by bus
    feeder: Array  # by bus: a number from 0, STATION or UNSUPPLIED
    sources: Array
    branches: pd.DataFrame  # table, element, start, end, closed
    paths: list[Array]  # of each branch, from its start to its end

    @property
    def shows_ties(self) -> bool:
        if self.kind == "rows":
            return (~self.branches.closed).sum() <= _MOST_TIES_DRAWN
        return self.kind == "geographic"

    @property
    def aspect(self) -> float:
        """A degree of longitude is shorter than one of latitude."""
        in_degrees = (abs(self.places) <= (180, 80)).all() and (np.ptp(self.places, axis=0) < 3).all()
        return 1 / np.cos(np.radians(self.places[:, 1].mean())) if self.kind == "geographic" and in_degrees else 1.0

    def locate(self, wiring: Wiring, table: str, indices: list[int]) -> tuple[Array, Array]:
        """For branches or switches, the row of the branch that each lies on, and how far along it."""
        row_of = {key: row for row, key in enumerate(zip(self.branches.table, self.branches.element))}
        if table != "switch":
            return np.array([row_of[table, index] for index in indices], np.int64), np.full(len(indices), 0.5)
        joints = wiring.switches["joint"][pd.Index(wiring.switches["index"]).get_indexer(indices)]
        bus, other = wiring.joints[joints].T
        is_coupler = wiring.is_coupler[joints]
        keys = zip(np.where(is_coupler, table, wiring.table[other]), np.where(is_coupler, indices, wiring.index[other]))
        rows = np.array([row_of[key] for key in keys], np.int64)
        return rows, np.where(is_coupler, 0.5, np.where(bus == self.branches.start.to_numpy()[rows], 0.2, 0.8))

    def points(self, wiring: Wiring, table: str, indices: list[int]) -> Array:
        """Where to mark lines or switches. The mark of a tie that is not drawn lies on its bus."""
        rows, shares = self.locate(wiring, table, indices)
        shares = np.where(self.shows_ties | self.branches.closed.to_numpy()[rows], shares, shares.round())
        return np.array([_along(self.paths[row], share) for row, share in zip(rows, shares)]).reshape(-1, 2)


def lay_out(wiring: Wiring, open_elements: list[int], geography: Geography) -> Layout:
    branches = _drawn_branches(wiring, open_elements)
    sources = np.unique(wiring.sources)
    size = wiring.n_buses
    closed = branches[branches.closed]
    ends = closed[["start", "end"]].to_numpy(dtype=np.int64)
    # Every connected part hangs on one further node, by its sources or else by its first bus.
    forest = Forest(size, ends, sources)
    order, parent, part = forest.order.tolist(), forest.parent, forest.part

    station = components(size, ends[closed.table != "line"])
    feeder = _feeders(order, parent, np.isin(station, station[sources]))
    feeder[~np.isin(part, part[sources])] = UNSUPPLIED
    places = _coordinates(wiring.index[:size], geography, order, parent)
    if places is None:
        kind, places = _schematic(order, parent)
    else:
        kind = "geographic"
    return Layout(kind, places, feeder, sources, branches, _paths(geography, kind, places, parent, branches))


class Spans:
    """Each branch from its first bus to each of its others, and then the couplers."""

    def __init__(self, wiring: Wiring) -> None:
        joints = wiring.joints
        ends = np.flatnonzero(~wiring.is_coupler)
        first = ends[np.searchsorted(joints[ends, 1], joints[ends, 1])]
        self.first, self.later = first[first != ends], ends[first != ends]
        self.couplers = wiring.switches[wiring.is_coupler[wiring.switches["joint"]]]

    def closed(self, wiring: Wiring, open_elements: Iterable[Id]) -> Array:
        closed = wiring.passable(wiring.closed_joints(open_elements))
        return np.append(closed[self.first] & closed[self.later], closed[self.couplers["joint"]])


def _drawn_branches(wiring: Wiring, open_elements: list[int]) -> pd.DataFrame:
    spans = Spans(wiring)
    joints, first, later, switches = wiring.joints, spans.first, spans.later, spans.couplers
    couplers = switches["joint"]
    return pd.DataFrame(
        {
            "table": np.append(wiring.table[joints[later, 1]], np.full(len(couplers), "switch")),
            "element": np.append(wiring.index[joints[later, 1]], switches["index"]),
            "start": np.append(joints[first, 0], joints[couplers, 0]),
            "end": np.append(joints[later, 0], joints[couplers, 1]),
            "closed": spans.closed(wiring, open_elements),
        }
    )


def _feeders(order: list[int], parent: Array, in_station: Array) -> Array:
    """A feeder starts with each line that leaves a station, or at the first fork if only one line does."""
    size = len(order)
    children = np.bincount(parent[:size], minlength=size + 1)
    lone = sum(not in_station[bus] and in_station[parent[bus]] for bus in order if parent[bus] < size) == 1
    feeder = np.full(size + 1, STATION)
    count = 0
    for bus in order:
        if feeder[parent[bus]] != STATION:
            feeder[bus] = feeder[parent[bus]]
        elif parent[bus] < size and not in_station[bus]:
            on_trunk = lone and (in_station[parent[bus]] or children[parent[bus]] == 1)
            if not on_trunk:
                feeder[bus] = count
                count += 1
    return feeder[:size] if count else np.where(in_station, STATION, 0)


def _coordinates(buses: Array, geography: Geography, order: list[int], parent: Array) -> Array | None:
    """The buses' own places, if most have one. The others lie on a neighbour."""
    places = np.full((len(buses) + 1, 2), np.nan)
    for row, index in enumerate(buses.tolist()):
        if (points := geography.buses.get(index)) is not None:
            places[row] = points[0]
    known = ~np.isnan(places[:, 0])
    if known.sum() < 0.7 * len(buses) or not np.ptp(places[known], axis=0).any():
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
    size = len(order)
    above = parent.tolist()
    reach = [0] * (size + 1)  # the length of the longest path below each bus
    rows = [0] * (size + 1)  # how many a bus takes, with all that is below it
    depth = [0] * (size + 1)
    row = [0] * (size + 1)
    below: list[list[int]] = [[] for _ in range(size + 1)]
    for bus in reversed(order):
        rows[bus] = max(rows[bus], 1)
        rows[above[bus]] += rows[bus]
        reach[above[bus]] = max(reach[above[bus]], reach[bus] + 1)
        below[above[bus]].append(bus)
    for bus in (size, *order):
        first = row[bus]
        for child in sorted(below[bus], key=lambda node: -reach[node]):
            depth[child] = depth[bus] + 1
            row[child] = first
            first += rows[child]
    along, across = np.array(depth[:size], float), np.array(row[:size], float)
    if rows[size] <= _MOST_ROWS:
        return "rows", np.column_stack([along, -across])
    angle = 2 * np.pi * (across + np.array(rows[:size]) / 2) / rows[size]
    radius = np.sqrt(along - 1) + (0.4 if len(below[size]) > 1 else 0)
    return "circle", radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _paths(geography: Geography, kind: str, places: Array, parent: Array, branches: pd.DataFrame) -> list[Array]:
    routes = geography.lines if kind == "geographic" else {}
    paths = []
    for table, element, start, end, closed in branches.itertuples(index=False):
        path = places[[start, end]]
        if table == "line" and (route := routes.get(element)) is not None and len(route) > 1:
            is_reversed = np.hypot(*(route[0] - path[0])) > np.hypot(*(route[-1] - path[0]))
            path = route[::-1] if is_reversed else route
        elif kind == "rows" and closed and (parent[end] == start or parent[start] == end):
            upper, lower = path if parent[end] == start else path[::-1]
            path = np.array([path[0], (upper[0], lower[1]), path[1]])
        elif kind == "rows":
            share = np.linspace(0, 1, 15)[:, None]
            span = path[1] - path[0]
            path = path[0] + share * span + share * (1 - share) * (0, 1.4)
        paths.append(path)
    return paths


def _along(path: Array, share: float) -> Array:
    distance = np.concatenate([[0], np.hypot(*np.diff(path, axis=0).T).cumsum()])
    return np.array([np.interp(share * distance[-1], distance, path[:, axis]) for axis in range(2)])

"""A network as named conductors and the joints between them, without any physics."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.common.errors import label, noun
from dnr_pymoo.common.graphs import joined
from dnr_pymoo.grid.switching.conductors import Conductors

Id = Any  # of an element: its index in a pandapower table, or its name in an OpenDSS model

GEAR_FIELDS = dict.fromkeys(("breaker", "fuse", "disconnector", "remote"), bool)


class Element(NamedTuple):
    """A bus, line or transformer."""

    table: str
    id: Id

    def __str__(self) -> str:
        return f"{self.table}:{self.id}"


def new_gear(size: int) -> Array:
    return records(size, **GEAR_FIELDS)


@dataclass(frozen=True)
class Wiring:
    """Vertices are the buses, then the lines, then the other branches.

    A joint attaches a branch to a bus, through any number of switches in series, or is a *coupler*: a switch between
    two buses. Its first vertex is always a bus. The line in row r has the joints 2r and 2r + 1.
    """

    element: str  # what is operated: "switch" or "line"
    table: Array  # by vertex, as are the next nine
    index: Array
    kv: Array  # a transformer belongs to the level that it feeds
    in_service: Array
    powered: Array  # holds load or generation
    loaded: Array  # holds load
    generating: Array  # holds generation or storage
    forming: Array  # holds something that can keep up a voltage without a source
    shunted: Array  # holds anything else that draws a current
    set_point: Array  # the voltage that something holds here, or NaN
    sources: Array
    source_degree: Array
    joints: Array
    shift_degree: Array  # by which a joint's second vertex lags its first
    switches: Array  # index, joint, closed, ideal, the `GEAR_FIELDS`, and what `find_bays` adds
    line_gear: Array  # by line, the `GEAR_FIELDS` of one that is a switch itself
    names: dict[str, dict[Id, str]]
    operable: Array | None = None  # by line, where some lines are the switches and the others cannot be operated
    switchless_ends: Array | None = None  # by joint, where a line has its switch or breaker at the other end only
    conductors: Conductors | None = None

    @property
    def n_vertices(self) -> int:
        return len(self.table)

    @cached_property
    def n_buses(self) -> int:
        return int((self.table == "bus").sum())

    @cached_property
    def lines(self) -> slice:
        """Their vertices."""
        return slice(self.n_buses, self.n_buses + int((self.table == "line").sum()))

    @property
    def n_lines(self) -> int:
        return self.lines.stop - self.lines.start

    @cached_property
    def is_coupler(self) -> Array:
        return self.joints[:, 1] < self.n_buses

    @cached_property
    def elements(self) -> Array:
        """The indices of all that are of the kind `element`."""
        return self.switches["index"] if self.element == "switch" else self.index[self.lines]

    @cached_property
    def line_of_switch(self) -> Array:
        """The row of the line that a switch disconnects and nothing else, or -1."""
        return self.switches["strand"] // 2

    @cached_property
    def open_lines(self) -> Array:
        rows = self.line_of_switch[~self.switches["closed"]]
        return ~self.in_service[self.lines] | np.isin(np.arange(self.n_lines), rows)

    @cached_property
    def present(self) -> frozenset[Id]:
        """The elements that are open now."""
        is_open = ~self.switches["closed"] if self.element == "switch" else self.open_lines
        return frozenset(self.elements[is_open].tolist())

    @cached_property
    def _rows(self) -> dict[Id, int]:
        return dict(zip(self.elements.tolist(), range(len(self.elements))))

    def among(self, elements: Iterable[Id]) -> Array:
        """By element, whether it is one of these."""
        found = np.zeros(len(self.elements), bool)
        found[[self._rows[element] for element in elements if element in self._rows]] = True
        return found

    def vertices_of(self, elements: Iterable[Element]) -> Array:
        """By vertex, whether it is one of these."""
        found = np.zeros(self.n_vertices, bool)
        for table, index in elements:
            found |= (self.index == index) & (self.table == table)
        return found

    def elements_at(self, vertices: Array) -> list[Element]:
        return list(map(Element, self.table[vertices].tolist(), self.index[vertices].tolist()))

    def label(self, table: str, index: Id) -> str:
        """Such as "line 5 (Mill Road)"."""
        return f"{noun(table)} {label(index, self.names[table].get(index))}"

    def without(self, vertices: Array) -> "Wiring":
        """The branches among these vertices are out of service, and nothing holds a voltage at the buses."""
        fed = ~vertices[self.sources]
        return replace(
            self,
            in_service=self.in_service & ~(vertices & (self.table != "bus")),
            forming=self.forming & ~vertices,
            sources=self.sources[fed],
            source_degree=self.source_degree[fed],
        )

    def with_open(self, switches: Array) -> "Wiring":
        """With these rows of `switches` open."""
        changed = self.switches.copy()
        changed["closed"][switches] = False
        return replace(self, switches=changed)

    def with_remote(self, elements: Iterable[Id]) -> "Wiring":
        field = "switches" if self.element == "switch" else "line_gear"
        gear = getattr(self, field).copy()
        gear["remote"] |= self.among(elements)
        return replace(self, **{field: gear})

    @cached_property
    def remote(self) -> frozenset[Id]:
        """The elements that are remote-controlled. A breaker always is, and a fuse never."""
        switches, lines = (
            (gear["remote"] | gear["breaker"]) & ~gear["fuse"] for gear in (self.switches, self.line_gear)
        )
        if self.element == "switch":
            return frozenset(self.elements[switches].tolist())
        return frozenset(
            self.elements[lines | np.isin(np.arange(self.n_lines), self.line_of_switch[switches])].tolist()
        )

    @cached_property
    def disconnectors(self) -> frozenset[Id]:
        return self._of_kind("disconnector")

    @cached_property
    def fuses(self) -> frozenset[Id]:
        return self._of_kind("fuse")

    def _of_kind(self, field: str) -> frozenset[Id]:
        gear = self.switches if self.element == "switch" else self.line_gear
        return frozenset(self.elements[gear[field]].tolist())

    @property
    def holds_voltage(self) -> Array:
        """By vertex: a source, or a generator that could keep its surroundings live without one."""
        return self.forming | np.isin(np.arange(self.n_vertices), self.sources)

    def positions(self, open_elements: Iterable[Id]) -> tuple[Array, Array]:
        """Which lines are in service and which switches closed. A line that stays open keeps its switch positions."""
        wanted = self.among(open_elements)
        in_service = self.in_service[self.lines]
        if self.element == "switch":
            return in_service.copy(), ~wanted
        closing = np.isin(self.line_of_switch, np.flatnonzero(self.open_lines & ~wanted))
        return np.where(wanted == self.open_lines, in_service, ~wanted), self.switches["closed"] | closing

    def closed_joints(self, open_elements: Iterable[Id]) -> Array:
        """A joint to a bus that is out of service counts as closed, although nothing passes that bus."""
        in_service = self.in_service | (self.table == "bus")
        in_service[self.lines], closed = self.positions(open_elements)
        return in_service[self.joints[:, 1]] & ~self.any_switch(~closed)

    def any_switch(self, chosen: Array) -> Array:
        """By joint, whether it has one of the chosen switches."""
        return np.bincount(self.switches["joint"][chosen], minlength=len(self.joints)) > 0

    def passable(self, closed_joints: Array) -> Array:
        """By joint: it is closed, and its buses are in service."""
        usable = self.in_service | (self.table != "bus")
        return closed_joints & usable[self.joints].all(axis=1)

    def live(self, closed_joints: Array) -> Array:
        """By vertex, whether a source reaches it."""
        return joined(self.n_vertices, self.joints[self.passable(closed_joints)], self.sources)

    def conducts(self, closed_joints: Array) -> Array:
        """By vertex: none of a branch's joints is open."""
        return np.bincount(self.joints[~closed_joints, 1], minlength=self.n_vertices) == 0

    def short_of_phases(self, closed_joints: Array, live: Array) -> Array:
        """The live buses that lack a phase which they need."""
        if self.conductors is None:
            return np.empty(0, np.int64)
        return self.conductors.short(self.conducts(closed_joints), live)

    def live_in(self, open_elements: Iterable[Id]) -> Array:
        return self.live(self.closed_joints(open_elements))

    def supplied_buses(self, open_elements: Iterable[Id]) -> Array:
        return self.live_in(open_elements)[: self.n_buses]

"""The moves of planned work, which are made while the zone is still live."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.phases import MOST_DEGREES, degrees_across
from dnr_pymoo.grid.switching.switchgear import SAME_KV
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.result import Step


class Unit(NamedTuple):
    """Elements that are operated together, such as the two switches of a double cable."""

    elements: tuple[Id, ...]
    closes: bool
    vertices: tuple[int, ...]  # on its two sides
    breaks: bool = True  # it can make and break a current
    isolates: bool = False


def loops_in(wiring: Wiring, state: frozenset[Id]) -> int:
    closed = wiring.closed_joints(state)
    live = wiring.live(closed)
    return int((closed & live[wiring.joints].all(axis=1)).sum() - live.sum() + len(set(wiring.sources.tolist())))


class LiveTransfers:
    """It proposes moves, each a tuple of units, in the order of `hint`: the steps that would follow a fault."""

    def __init__(self, question: Question, target: frozenset[Id], hint: list[Step]) -> None:
        self.found = question.found
        self.isolated = question.graph.wiring
        self.isolation = question.isolation.opened
        self.live_in_the_end = self.isolated.live_in(target)
        self.is_cut_off = self.found.live_in(self.found.present) & ~self.isolated.live_in(self.isolated.present)
        self._next_in_hint = {step.index: following.index for step, following in zip(hint, hint[1:])}
        place = {step.index: number for number, step in enumerate(hint)}
        units = sorted(_changing(question, target), key=lambda unit: place[unit.elements[0]])
        barred = [unit for unit in units if unit.closes and not self._may_close_now(unit)]
        must_go_dead = _dead_areas_at(question, [vertex for unit in barred for vertex in unit.vertices])
        self.pending = [unit for unit in units if unit not in barred and not must_go_dead[list(unit.vertices)].any()]
        self.pending += [_single(self.found, index)._replace(isolates=True) for index in self.isolation]

    def transfers(self, state: frozenset[Id]) -> Iterator[tuple[Unit, ...]]:
        """Those that cut off nobody. One that would complete the isolation comes last."""
        live, loops = self.found.live_in(state), loops_in(self.found, state)
        openings = [unit for unit in self.pending if not unit.closes]
        for unit in (unit for unit in openings if not unit.isolates):
            if self._keeps_buses(live, state.union(unit.elements)):
                yield (unit,)
        isolating = [unit for unit in openings if unit.isolates]
        last = []
        for closing in (unit for unit in self.pending if unit.closes):
            closed = state.difference(closing.elements)
            if loops_in(self.found, closed) == loops:
                if (self.found.live_in(closed) <= live | self.live_in_the_end).all():
                    yield (closing,)
                continue
            for opening in self._partners(state, live, closing, openings):
                if [opening] == isolating:
                    last.append((closing, opening))
                else:
                    yield closing, opening
        yield from last

    def parallels(self, state: frozenset[Id]) -> Iterator[Unit]:
        """Ties whose loop only the isolation opens, as through a transformer that has no switch."""
        isolated = state | self.isolated.present - self.found.present
        for unit in (unit for unit in self.pending if unit.closes and unit.breaks):
            if loops_in(self.isolated, isolated.difference(unit.elements)) == loops_in(self.isolated, isolated):
                yield unit

    def cuts(self, state: frozenset[Id]) -> Iterator[Unit]:
        """Openings that cut off only those who are off during the work."""
        kept = self.found.live_in(state) & self.live_in_the_end & self.found.powered
        for unit in (unit for unit in self.pending if not unit.closes and not unit.isolates):
            if self.found.live_in(state.union(unit.elements))[kept].all():
                yield unit

    def _partners(self, state: frozenset[Id], live: Array, closing: Unit, openings: list[Unit]) -> Iterator[Unit]:
        """The openings on the loop that it forms: that of the hint, and then those that move least."""
        hinted = self._next_in_hint.get(closing.elements[-1])
        for group in ([unit for unit in openings if unit.elements[0] == hinted], openings):
            moved = {unit: self._moved(state, live, closing, unit) for unit in group}
            fitting = [unit for unit in group if moved[unit] and (group is not openings or unit.elements[0] != hinted)]
            yield from sorted(fitting, key=lambda unit: (not unit.breaks, not self._is_near(unit), moved[unit]))

    def _moved(self, state: frozenset[Id], live: Array, closing: Unit, opening: Unit) -> int:
        """How many vertices the tie then feeds. 0 if that is not allowed."""
        opened = state.union(opening.elements)
        after = opened.difference(closing.elements)
        if not self._keeps_buses(live, after):
            return 0
        moved = live & self.found.live_in(after) & ~self.found.live_in(opened)
        is_from_below = (self.found.kv[moved] > (1 + SAME_KV) * self.found.kv[closing.vertices[0]]).any()
        return 0 if is_from_below else int(moved.sum())

    def _keeps_buses(self, live: Array, state: frozenset[Id]) -> bool:
        return bool((self.found.supplied_buses(state) >= live[: self.found.n_buses]).all())

    def _is_near(self, unit: Unit) -> bool:
        return bool(self.is_cut_off[list(unit.vertices)].any())

    def _may_close_now(self, unit: Unit) -> bool:
        """Between two live sides, no disconnector closes, and no tie that is out of phase."""
        found = self.found
        state = found.present
        for index in unit.elements:
            is_weak = index in found.disconnectors or not unit.breaks
            if is_weak and loops_in(found, state - {index}) > loops_in(found, state):
                return False
            state -= {index}
        return self._is_in_phase(state) or not self._is_in_phase(found.present)

    def _is_in_phase(self, state: frozenset[Id]) -> bool:
        found = self.found
        if not found.shift_degree.any() and not found.source_degree.any():
            return True
        closed = found.closed_joints(state)
        closed &= found.live(closed)[found.joints].all(axis=1)
        return not (degrees_across(found, closed)[closed] > MOST_DEGREES + 1e-9).any()


def _dead_areas_at(question: Question, vertices: list[int]) -> Array:
    """By vertex. They are dead once the zone is isolated."""
    graph = question.graph
    is_dead = ~graph.wiring.live_in(graph.present)
    links = np.vstack([graph.fixed_links, graph.edge_vertices])
    area = components(len(is_dead), links[is_dead[links].all(axis=1)])
    return is_dead & np.isin(area, area[vertices])


def _changing(question: Question, target: frozenset[Id]) -> Iterator[Unit]:
    graph = question.graph
    yield from (_single(question.found, index) for index in graph.forced if index in target)
    for number in np.flatnonzero(graph.edges_in(target) != graph.closed).tolist():
        edge = graph.edges[number]
        yield Unit(edge.elements, not edge.closed, tuple(graph.edge_vertices[number].tolist()), edge.breaks)


def _single(wiring: Wiring, index: Id) -> Unit:
    """An element to open."""
    row = int(wiring.among([index]).argmax())
    joint = wiring.switches["joint"][row] if wiring.element == "switch" else 2 * row
    return Unit((index,), False, tuple(wiring.joints[joint].tolist()), index not in wiring.disconnectors)

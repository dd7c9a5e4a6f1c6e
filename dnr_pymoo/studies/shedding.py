"""Leaving the least load off that keeps the limits. Nobody who is supplied after the isolation loses supply."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel, Occasion
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import label, some
from dnr_pymoo.common.figures import summed_violation
from dnr_pymoo.grid.listing import partial_trees
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.grid.zones import Zones, open_edges
from dnr_pymoo.result import Violation, in_words
from dnr_pymoo.studies.enumeration import try_all
from dnr_pymoo.studies.states import Assessor

_MOST_TRIES = 5
_FEW_OPERATIONS = 3
_MOST_CAUSES = 3


def can_leave_load_off(question: Question) -> bool:
    return bool(question.outage) and not Zones(question).live_now.all()


@dataclass(frozen=True)
class LeavingLoadOff:
    """An explorer. It tries every state where there are few, and otherwise asks the local search."""

    full: Array  # the open edges of the best restoration that supplies everybody
    seed: int

    def __call__(self, model: FastModel, verdicts: Verdicts) -> bool:
        question, graph = model.question, model.question.graph
        zones = Zones(question)
        nothing_restored = zones.settled(graph.closed_edges(graph.start) & graph.closed)
        verdicts.check([open_edges(nothing_restored)])
        if self._try_all(model, verdicts, zones, question.most_operations):
            return not graph.forced  # the list counts such openings even where all around them stays dead
        if question.most_operations is None or question.most_operations > _FEW_OPERATIONS:
            self._try_all(model, verdicts, zones, _FEW_OPERATIONS)
        self._search(model, verdicts, zones)
        return False

    @staticmethod
    def _try_all(model: FastModel, verdicts: Verdicts, zones: Zones, cap: int | None) -> bool:
        def is_allowed(opened: Array) -> bool:
            return zones.is_allowed(~np.isin(np.arange(len(zones.ends)), opened))

        listed = partial_trees(zones, cap, model.budget(Occasion.RESTORATION).listed)
        return try_all(model, verdicts, listed, Occasion.RESTORATION, is_allowed)

    def _search(self, model: FastModel, verdicts: Verdicts, zones: Zones) -> None:
        """Where the reference solver finds a proposal beyond a limit, the next one keeps that much further from it."""
        limits = model.question.limits
        for _ in range(_MOST_TRIES):
            proposals = model.moves.with_load_off(zones, self.full, np.random.default_rng(self.seed))
            verdicts.check(map(open_edges, proposals))
            solutions = [model.reference.solve_quickly(zones.graph.with_edges(closed)) for closed in proposals]
            if not solutions or solutions[-1] is None or any(map(limits.are_kept_by, solutions)):
                return
            tighter = model.question.limits.tightened_by(solutions[-1], limits)
            model = model.asking(replace(model.question, limits=tighter))


def who_stays_off(assessor: Assessor, model: FastModel, state: frozenset[Id]) -> str | None:
    """A note on the load that could be supplied but is not, and on why."""
    question = assessor.question
    off = question.within_reach & ~assessor.wiring.supplied_buses(state) & question.has_load
    if not off.any():
        return None

    def named(buses: Array, most: int) -> str:
        names = assessor.wiring.names["bus"]
        return some((label(bus, names.get(bus)) for bus in assessor.buses[buses].tolist()), most)

    sentences = [f"To keep the limits, {question.load_of(off):,.1f} kW of load stays off, at bus {named(off, 25)}."]
    for buses, tried in _nearest_to_fitting(model, state):
        if violations := assessor.state(tried).violations:
            sentences.append(f"Supplying bus {named(buses, 3)} as well would {_consequence(violations[0])}.")
    return " ".join(sentences)


def _consequence(violation: Violation) -> str:
    if violation.value is None:
        return "leave the power flow without a solution"
    if violation.limit == "operations":
        return f"take {violation.value:.0f} operations, and limits.operations allows {violation.allowed:.0f}"
    return f"cause {in_words(violation)}"


def _nearest_to_fitting(model: FastModel, state: frozenset[Id]) -> list[tuple[Array, frozenset[Id]]]:
    """The loaded buses of a few dead zones, each with the state that would supply them as well."""
    question, graph = model.question, model.question.graph
    zones = Zones(question)
    tries = list(_ways_in(zones, graph.edges_in(state)))
    tries.sort(key=lambda way: summed_violation(model.evaluate(open_edges(way[1])[None])[0]))
    found: dict[bytes, tuple[Array, frozenset[Id]]] = {}
    for gained, closed in tries:
        buses = gained[zones.of_vertex[: graph.wiring.n_buses]] & question.has_load
        found.setdefault(buses.tobytes(), (buses, graph.with_edges(zones.settled(closed))))
    return list(found.values())[:_MOST_CAUSES]


def _ways_in(zones: Zones, closed: Array) -> Iterator[tuple[Array, Array]]:
    """The zones gained and the closed edges. Each way goes on through empty zones, up to the first with any load."""
    live = zones.live(closed)
    has_load = np.count_nonzero(zones.load_kw, axis=0) > 0
    inside = closed & live[zones.ends].all(axis=1)
    passing = zones.graph.closed & ~live[zones.ends].any(axis=1)
    for edge, side in np.argwhere(zones.may_feed & ~live[zones.ends] & live[zones.ends[:, ::-1]]).tolist():
        tried = inside | (np.arange(len(closed)) == edge)
        gained = np.arange(zones.count) == zones.ends[edge, side]
        while not has_load[gained].any():
            onward = passing & (gained[zones.ends].sum(axis=1) == 1)
            if not onward.any():
                break
            tried[onward.argmax()] = True
            gained[zones.ends[onward.argmax()]] = True
        if has_load[gained].any():
            yield gained, tried

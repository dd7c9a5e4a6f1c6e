"""Planned work: load is moved away first, and the zone is isolated last."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.errors import some
from dnr_pymoo.grid.switching.substations import Substations
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import ByHand, Step
from dnr_pymoo.studies.plan.by_hand import around_a_disconnector
from dnr_pymoo.studies.plan.live_transfers import LiveTransfers, Unit, loops_in
from dnr_pymoo.studies.plan.order import switching_steps
from dnr_pymoo.studies.plan.sections import VIOLATION, Sections, Summary
from dnr_pymoo.studies.plan.steps import Outcome, step
from dnr_pymoo.studies.states import Assessor

_MOST_REJECTIONS = 40


class _Tried(NamedTuple):
    units: tuple[Unit, ...]
    summaries: list[Summary | None]  # after each element

    @property
    def violation(self) -> float:
        return max(np.inf if after is None else after.figures[:, VIOLATION].sum() for after in self.summaries)


class PlannedWork:
    """`hint` is the steps that would follow a fault. Each state here is solved with the zone in service."""

    def __init__(self, assessor: Assessor, model: FastModel, target: frozenset[Id], hint: list[Step]) -> None:
        self.assessor = assessor
        self.model = model
        self.target = target
        self.question = question = assessor.question
        self.found = found = question.found
        self.moves = LiveTransfers(question, target, hint)
        self.notes: list[str] = []
        self.by_hand: list[ByHand] = []
        self.isolated_after = 0  # a number of steps
        now = assessor.reference.solve_before_outage()
        self._sections = Sections(assessor, target, target, model.question.limits.widened_to(now, model.slack))
        self._substations = Substations(found, found.present, target)
        self._state = found.present
        self._open_loops = question.graph.closed_loops(question.graph.present)
        self._patience = _MOST_REJECTIONS
        self._steps: list[Step] = []

    def steps(self) -> list[Step]:
        while (tried := self._next()) is not None:
            self._make(tried)
        for unit in [unit for unit in self.moves.pending if unit.isolates]:
            self._make(self._tried((unit,)))
        self.isolated_after = len(self._steps)
        # What could not be done while the zone was live.
        isolated = self._state | self.question.graph.present - self.found.present
        rest = switching_steps(self.assessor, self.model, isolated, self.target)
        self._remark_on_interruption(isolated)
        return self._steps + rest

    def _next(self) -> _Tried | None:
        """A transfer within limits. Failing that, those who are off during the work are cut off now to make room."""
        transfers = self._until_one_fits(self.moves.transfers(self._state))
        if transfers and not transfers[-1].violation:
            return transfers[-1]
        for unit in self.moves.cuts(self._state):
            return self._tried((unit,))
        parallels = self._until_one_fits((unit,) for unit in self.moves.parallels(self._state)) if not transfers else []
        return min(transfers + parallels, key=lambda tried: tried.violation, default=None)

    def _until_one_fits(self, moves: Iterable[tuple[Unit, ...]]) -> list[_Tried]:
        tried = []
        for units in islice(moves, max(self._patience, 1)):
            tried.append(self._tried(units))
            if not tried[-1].violation:
                break
            self._patience -= 1
        return tried

    def _tried(self, units: tuple[Unit, ...]) -> _Tried:
        isolation = self.question.isolation
        state = self._state
        to_isolate = [unit for unit in self.moves.pending if unit.isolates]
        summaries = []
        for unit in units:
            is_isolated = to_isolate in ([], [unit]) and not isolation.by_hand
            wiring = self.question.graph.wiring if is_isolated else self.found
            for index in unit.elements:
                state = state - {index} if unit.closes else state | {index}
                summaries.append(self._sections.summarise(self.assessor.reference.solve_on(wiring, state)))
        return _Tried(units, summaries)

    def _make(self, tried: _Tried) -> None:
        summaries = iter(tried.summaries)
        for unit in tried.units:
            self.moves.pending.remove(unit)
            for index in unit.elements:
                self._operate(unit, index, next(summaries), is_alone=len(tried.units) == 1)

    def _operate(self, unit: Unit, index: Id, summary: Summary | None, is_alone: bool) -> None:
        found, before = self.found, self._state
        self._state = after = before - {index} if unit.closes else before | {index}
        more_loops = loops_in(found, after) - loops_in(found, before)
        if index == unit.elements[-1]:  # until then, a double cable only loses its inner loop
            self._open_loops = max(self._open_loops + more_loops, 0)
        was_off, is_off = (self.question.unsupplied_kw(state, found) for state in (before, after))
        joins = unit.closes and more_loops > 0 and self._substations.are_joined_by(index, before)
        if unit.isolates:
            purpose = "isolate"
        elif is_off != was_off:
            purpose = "shed" if is_off > was_off else "resupply"
        else:
            purpose = "open_loop" if is_alone and more_loops < 0 else "transfer"
        outcome = Outcome(summary, self._open_loops > 0, is_off, joins)
        self._steps.append(step(self.assessor, "close" if unit.closes else "open", index, purpose, outcome))
        if not unit.breaks and not unit.closes and (more_loops or is_off > was_off):
            self.by_hand += around_a_disconnector(self.question, index, len(self._steps))

    def _remark_on_interruption(self, isolated: frozenset[Id]) -> None:
        wiring = self.question.graph.wiring
        off = self.found.supplied_buses(self.found.present) & ~wiring.supplied_buses(isolated)
        off &= wiring.supplied_buses(self.target) & self.question.has_load
        if off.any():
            self.notes.append(
                f"{self.question.load_of(off):,.1f} kW of load is off for a few steps, at bus "
                f"{some(self.assessor.buses[off])}. Its tie cannot close between two live sides, because it is a "
                "disconnector or the sides are out of phase."
            )

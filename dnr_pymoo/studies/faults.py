"""Each fault in turn: what trips, how to isolate it, how to restore supply, and what stays off."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.grid.switching.isolation import isolate
from dnr_pymoo.grid.switching.wiring import Element, Id
from dnr_pymoo.objectives.operations import OPERATIONS
from dnr_pymoo.result import State
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.answering import answer
from dnr_pymoo.studies.fault_energy import LeftOff, energy_columns, left_off
from dnr_pymoo.studies.fault_rows import fault_row, fault_table, row_without_answer
from dnr_pymoo.studies.few_operations import FewOperations, fewest_of_all
from dnr_pymoo.studies.held_limits import Held
from dnr_pymoo.studies.parallel import spread
from dnr_pymoo.studies.run.hooks import Hooks
from dnr_pymoo.studies.search import Finding, Searching


@dataclass(frozen=True)
class _Study:
    """It asks of each fault what `outage=` asks, with the fewest operations as the objective."""

    backend: Backend
    limits: Limits  # with the ratings after an outage
    held: Limits | None  # a restoration need not cure what is beyond its limits now
    explore: FewOperations
    searching: Searching

    def __call__(self, fault: Element) -> tuple[dict[str, Any], LeftOff | None]:
        intact = self.backend.question
        try:
            finding = self._restoration(fault, self.searching, intact.permit.movable)
            off = None
            if intact.reliability is not None:
                off = left_off(intact, fault, finding, partial(self._with_load_off, fault, finding))
            finding = finding if finding.best.is_feasible else fewest_of_all(finding)
            return fault_row(finding, self.limits, self.held, intact.graph.notes), off
        except InputError as error:
            return row_without_answer(str(error)), None

    def _with_load_off(self, fault: Element, known: Finding, movable: list[Id] | None) -> Finding:
        if movable is None and self.searching.may_shed:
            return known
        searching = replace(self.searching, may_shed=True)
        return self._restoration(fault, searching, self.backend.question.permit.movable if movable is None else movable)

    def _hold(self, finding: Finding) -> Held | None:
        return None if self.held is None else Held(self.held)

    def _restoration(self, fault: Element, searching: Searching, movable: Sequence[Id] | None) -> Finding:
        intact = self.backend.question
        question = intact.about(intact.found, replace(intact.permit, outage=[fault], movable=movable))
        question = replace(
            question, limits=self.limits, objectives=(OPERATIONS,), operation_cost_kw=0.0, reliability=None
        )
        return answer(searching, self.backend.fast_model(question), self.explore, self._hold)


def faulted_elements(backend: Backend, settings: Settings) -> list[Element]:
    wiring = backend.question.found
    if settings.faults == "all":
        return wiring.elements_at(wiring.table == "line")
    return backend.find_outages(settings.faults, "faults")


def study_faults(
    backend: Backend, model: FastModel, faults: list[Element], settings: Settings, hooks: Hooks, best: State
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """In the present state, and in the answer `best` if that is another."""
    if not settings.faults:
        return None, None
    present = _studied(backend, model, faults, settings, hooks, best, "faults")
    if not best.operations or hooks.interrupted():
        return present, None
    after = backend.in_state(frozenset(best.open))
    return present, _studied(
        after, after.fast_model(after.question), faults, settings, hooks, best, "faults afterwards"
    )


def _studied(
    backend: Backend, model: FastModel, faults: list[Element], settings: Settings, hooks: Hooks, best: State, title: str
) -> pd.DataFrame:
    """`best` is the answer without any fault, which tells whether the limits can be kept at all."""
    question, wiring = backend.question, backend.question.found
    by_zone = defaultdict(list)  # the faults in one zone have one answer
    for fault in faults:
        zone = isolate(wiring, [fault], question.permit.locked, question.permit.cut_loose).zone
        by_zone[np.flatnonzero(zone).tobytes()].append(fault)
    zones = list(by_zone.values())
    limits = backend.limits_after_outage()
    now = model.reference.solve(wiring.present)
    held = None if now is None or limits.are_kept_by(now) else limits.widened_to(now, model.slack)
    # Where no configuration keeps the limits without a fault, a long search after one would be in vain.
    hopeless = limits if held is not None and best.violations else None
    explore = FewOperations(settings.seed, hopeless)
    study = _Study(backend, limits, held, explore, Searching(settings.seed, Hooks().interrupted, settings.shed))
    answers = spread(study, [in_zone[0] for in_zone in zones], settings.n_jobs, hooks.interrupted, title)
    rows = {
        fault: outcome[0] | {"zone": number} | energy_columns(question, fault, outcome[1])
        for number, (in_zone, outcome) in enumerate(zip(zones, answers), 1)
        for fault in in_zone
        if outcome is not None
    }
    if missing := [wiring.label(*fault) for fault in faults if fault not in rows]:
        remark(f"The study of {title} was interrupted, and lacks {some(missing)}.")
    return fault_table(wiring, {fault: rows[fault] for fault in faults if fault in rows})

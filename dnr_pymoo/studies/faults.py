"""Each line's fault in turn: how to isolate it, how to restore supply, and what stays off."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.grid.switching.isolation import isolate
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.objectives.operations import OPERATIONS
from dnr_pymoo.result import State, Step, Violation
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.answering import answer
from dnr_pymoo.studies.few_operations import FewOperations, fewest_of_all
from dnr_pymoo.studies.held_limits import Held
from dnr_pymoo.studies.parallel import spread
from dnr_pymoo.studies.plan.order import plan_steps
from dnr_pymoo.studies.run.hooks import Hooks
from dnr_pymoo.studies.search import Finding, Searching
from dnr_pymoo.studies.states import Assessor

_COLUMNS = {
    "line": "int64",
    "name": object,
    "isolate": object,
    "restore": object,
    "interrupted_kw": float,
    "unsupplied_kw": float,
    "operations": "Int64",
    "loss_kw": float,
    "within_limits": bool,
    "violation": object,
    "violation_element": object,
    "violation_index": "Int64",
    "violation_value": float,
    "violation_allowed": float,
    "steps_within_limits": bool,
    "note": object,
}


@dataclass(frozen=True)
class _Study:
    """It asks of each fault what `outage=` asks, with the fewest operations as the objective."""

    backend: Backend
    limits: Limits  # with the ratings after an outage
    held: Limits | None  # a restoration need not cure what is beyond its limits now
    explore: FewOperations
    searching: Searching

    def __call__(self, line: Id) -> dict[str, Any]:
        try:
            return self._row(line)
        except InputError as error:
            return {"within_limits": False, "steps_within_limits": False, "note": str(error)}

    def _hold(self, finding: Finding) -> Held | None:
        return None if self.held is None else Held(self.held)

    def _restoration(self, line: Id) -> Finding:
        question = self.backend.question.after_outage([line], self.limits)
        model = self.backend.fast_model(replace(question, objectives=(OPERATIONS,), operation_cost_kw=0.0))
        finding = answer(self.searching, model, self.explore, self._hold)
        return finding if finding.best.is_feasible else fewest_of_all(finding)

    def _row(self, line: Id) -> dict[str, Any]:
        finding = self._restoration(line)
        question = replace(finding.model.question, limits=self.limits)
        graph = question.graph
        assessor = Assessor(question, finding.model.reference)
        state = assessor.state(finding.best.state)
        steps = plan_steps(assessor, finding.model, finding.best.state)
        row = {
            "isolate": _written([step for step in steps if step.purpose == "isolate"]),
            "restore": _written([step for step in steps if step.purpose != "isolate"]),
            "interrupted_kw": question.unsupplied_kw(graph.present),
            "unsupplied_kw": state.unsupplied_kw,
            "operations": state.operations,
            "loss_kw": state.loss_kw,
            "within_limits": not state.violations,
            "steps_within_limits": all(step.within_limits for step in steps),
            "note": " ".join(note for note in graph.notes if note not in self.backend.question.graph.notes),
        }
        if state.violations:
            worst = max(state.violations, key=_excess)
            row["violation"] = worst.limit
            row |= {f"violation_{key}": getattr(worst, key) for key in ("element", "index", "value", "allowed")}
        return row


def faulted_lines(backend: Backend, settings: Settings) -> list[Id]:
    wiring = backend.question.found
    if settings.faults == "all":
        return wiring.index[wiring.lines].tolist()
    return backend.find_lines(settings.faults, "faults")


def study_faults(
    backend: Backend, model: FastModel, lines: list[Id], settings: Settings, hooks: Hooks, best: State
) -> pd.DataFrame:
    """`best` is the answer without any fault, which tells whether the limits can be kept at all."""
    question, wiring = backend.question, backend.question.found
    zones = defaultdict(list)  # the faults in one zone have one answer
    for line in lines:
        zone = isolate(wiring, [line], question.permit.locked, question.permit.cut_loose).zone
        zones[np.flatnonzero(zone).tobytes()].append(line)
    limits = backend.limits_after_outage()
    now = model.reference.solve(wiring.present)
    held = None if now is None or limits.are_kept_by(now) else limits.widened_to(now, model.slack)
    # Where no configuration keeps the limits without a fault, a long search after one would be in vain.
    hopeless = limits if held is not None and best.violations else None
    explore = FewOperations(settings.seed, hopeless)
    study = _Study(backend, limits, held, explore, Searching(settings.seed, Hooks().interrupted, settings.shed))
    answers = spread(study, [in_zone[0] for in_zone in zones.values()], settings.n_jobs, hooks.interrupted, "fault")
    rows = {line: row for in_zone, row in zip(zones.values(), answers) for line in in_zone if row is not None}
    if missing := [line for line in lines if line not in rows]:
        remark(f"The study of faults was interrupted, and lacks line {some(missing)}.")
    named = ({"line": line, "name": wiring.names["line"].get(line), **rows[line]} for line in lines if line in rows)
    return pd.DataFrame(named, columns=list(_COLUMNS)).astype(_COLUMNS)


def _excess(violation: Violation) -> float:
    return abs(violation.value / violation.allowed - 1) if violation.value and violation.allowed else np.inf


def _written(steps: list[Step]) -> str:
    return ", ".join(f"{step.action} {step.index}" for step in steps)

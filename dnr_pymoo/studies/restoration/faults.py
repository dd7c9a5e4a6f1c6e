"""Each line's fault in turn: how to isolate it, how to restore supply, and what stays off."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dnr_pymoo.backends.pandapower.net.limits import Limits
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.grid.switching.isolation import isolate
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import Step
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.answer.relief import no_worse_than
from dnr_pymoo.studies.answer.states import Assessor
from dnr_pymoo.studies.parallel import spread
from dnr_pymoo.studies.plan.order import plan_steps
from dnr_pymoo.studies.restoration.quick import restore
from dnr_pymoo.studies.restoration.shedding import shed

_OF_VIOLATION = ("limit", "element", "index", "value", "allowed")
_TYPES = {
    **{"line": "int64", "name": object, "isolate": object, "restore": object},
    **{"interrupted_kw": float, "unsupplied_kw": float, "operations": "Int64", "loss_kw": float},
    **{"within_limits": bool, "violation": object, "violation_element": object, "violation_index": "Int64"},
    **{"violation_value": float, "violation_allowed": float, "steps_within_limits": bool, "note": object},
}
_EFFORT_OF_SHEDDING = 0.25


@dataclass(frozen=True)
class _Study:
    problem: DNRProblem
    limits: Limits  # the ratings after an outage
    held: Limits  # a restoration need not cure what is beyond its limits now
    sheds: bool
    seed: int

    def __call__(self, line: int) -> dict[str, Any]:
        try:
            return self._row(line)
        except InputError as error:
            return {"within_limits": False, "steps_within_limits": False, "note": str(error)}

    def _row(self, line: int) -> dict[str, Any]:
        problem = self.problem.anew(self.held, self.problem.network.after_outage(line, self.limits))
        network, graph = problem.network, problem.network.graph
        assessor = Assessor(network, problem.solver.physics, problem.settings.limits.operations)
        opened, is_within = restore(problem, self.seed)
        partly = (
            shed(problem, assessor, opened, self.seed, _EFFORT_OF_SHEDDING) if self.sheds and not is_within else None
        )
        chosen = graph.open_elements(opened) if partly is None else partly
        state, steps = assessor.state(chosen), plan_steps(assessor, problem, chosen)
        isolating = [own for own in steps if own.purpose == "isolate"]
        row = {
            "isolate": _written(isolating),
            "restore": _written(steps[len(isolating) :]),
            "interrupted_kw": network.load_kw[~graph.wiring.supplied_buses(graph.present)].sum(),
            **{key: getattr(state, key) for key in ("unsupplied_kw", "operations", "loss_kw")},
            "within_limits": not state.violations,
            "steps_within_limits": all(own.within_limits for own in steps),
            "note": " ".join(own for own in graph.notes if own not in self.problem.network.graph.notes),
        }
        if state.violations:
            worst = max(
                state.violations,
                key=lambda own: abs(own.value / own.allowed - 1) if own.value and own.allowed else np.inf,
            )
            row |= {f"violation_{key}".removesuffix("_limit"): getattr(worst, key) for key in _OF_VIOLATION}
        return row


def study_faults(problem: DNRProblem, settings: Settings, interrupted: Callable[[], bool] | None) -> pd.DataFrame:
    network, wiring = problem.network, problem.network.found
    lines = (
        wiring.index[wiring.lines].tolist()
        if settings.faults == "all"
        else network.find_lines(settings.faults, "faults")
    )
    # Faults in one zone have one answer.
    zones = defaultdict(list)
    for line in lines:
        found = isolate(wiring, [line], network.permit.locked, network.permit.cut_loose)
        zones[np.flatnonzero(found.zone).tobytes()].append(line)
    limits = network.limits_after_outage(problem.settings.limits)
    held = no_worse_than(limits, problem.solver.physics.solve(wiring.present))
    study = _Study(problem, limits, held, settings.shed, settings.seed)
    answers = spread(study, [own[0] for own in zones.values()], settings.n_jobs, interrupted, "fault")
    rows = {line: answer for own, answer in zip(zones.values(), answers) for line in own if answer is not None}
    if missing := [line for line in lines if line not in rows]:
        remark(f"The study of faults was interrupted, and lacks line {some(missing)}.")
    if network.series is not None:
        remark(f"The study of faults rests on {len(network.case_weights)} of the steps, the extreme ones among them.")
    named = ({"line": line, "name": wiring.names["line"].get(line), **rows[line]} for line in lines if line in rows)
    return pd.DataFrame(named, columns=list(_TYPES)).astype(_TYPES)


def _written(steps: list[Step]) -> str:
    return ", ".join(f"{own.action} {own.index}" for own in steps)

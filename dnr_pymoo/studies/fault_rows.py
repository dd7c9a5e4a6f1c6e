"""The outcome of each fault, as a row of `faults.csv`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Element, Id, Wiring
from dnr_pymoo.result import State, Violation
from dnr_pymoo.studies import fault_energy
from dnr_pymoo.studies.claims import is_best_restoration
from dnr_pymoo.studies.plan.by_hand import as_notes, to_isolate
from dnr_pymoo.studies.plan.order import switching_steps
from dnr_pymoo.studies.search import Finding
from dnr_pymoo.studies.states import Assessor

# From the worst to the best. Each fault has exactly one.
BEYOND_LIMITS, LOAD_OFF, RESTORED, NOBODY_OFF = VERDICTS = ("beyond limits", "load off", "restored", "nobody off")

_TEXTS = ("tripped", "isolate", "reclose", "restore", "attempt")
_COLUMNS = {
    "line": "Int64",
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
    "element": object,
    "index": "int64",
    "zone": "int64",
    "verdict": object,
    "proven": bool,
    "tripped": object,
    "tripped_kw": float,
    "reclose": object,
    "attempt": object,
    **{f"{column}_names": object for column in _TEXTS},
    **dict.fromkeys(fault_energy.COLUMNS, float),
}


def fault_table(wiring: Wiring, rows: Mapping[Element, dict[str, Any]]) -> pd.DataFrame:
    named = (
        {"line": index if table == "line" else None, "name": wiring.names[table].get(index)}
        | {"element": table, "index": index, **row}
        for (table, index), row in rows.items()
    )
    table = pd.DataFrame(named, columns=list(_COLUMNS))
    if wiring.index.dtype.kind == "U":  # elements go by name
        return table.astype(_COLUMNS | dict.fromkeys(("line", "index", "violation_index"), object))
    table = table.astype(_COLUMNS)
    return table if table["line"].hasnans else table.astype({"line": "int64"})


def row_without_answer(reason: str) -> dict[str, Any]:
    flags = dict.fromkeys(("within_limits", "steps_within_limits", "proven"), False)
    return flags | {"verdict": BEYOND_LIMITS, "note": reason}


def fault_row(finding: Finding, limits: Limits, held: Limits | None, known_notes: list[str]) -> dict[str, Any]:
    """`held` allows for the violations of the network without a fault."""
    question = replace(finding.model.question, limits=limits)
    graph, trip, reference = question.graph, question.trip, finding.model.reference
    assessor = Assessor(question, reference)
    target = finding.best.state
    state = assessor.state(target)
    on_the_way = Assessor(question, reference.between(graph.present, target))
    steps = switching_steps(on_the_way, finding.model, graph.present, target)
    is_of_elements = all(violation.element for violation in state.violations)
    is_acceptable = is_of_elements and (held or limits).are_kept_by(reference.solve(target))
    moves = [(step.action, step.index) for step in steps]
    # Operations that end beyond limits are described, and not ordered.
    attempt = (
        [] if is_acceptable else [(f"{{}} {'open' if action == 'open' else 'closed'}", at) for action, at in moves]
    )
    texts = {
        "tripped": [("{}", index) for index in trip.tripped],
        "isolate": [("open {}", index) for index in graph.isolation],
        "reclose": [("close {}", index) for index in trip.reclosed],
        "restore": [(f"{action} {{}}", index) for action, index in moves if is_acceptable],
        "attempt": attempt,
    }
    starts_within_limits = limits.are_kept_by(on_the_way.reference.solve_quickly(graph.present))
    notes = [*trip.notes, *as_notes(to_isolate(question.isolation, after_step=0)), *graph.notes]
    row = {
        "verdict": _verdict(question, target) if is_acceptable else BEYOND_LIMITS,
        "proven": is_best_restoration(finding),
        "tripped_kw": question.unsupplied_kw(trip.state, trip.wiring),
        "interrupted_kw": question.unsupplied_kw(graph.present),
        "unsupplied_kw": state.unsupplied_kw,
        "operations": state.operations,
        "loss_kw": state.loss_kw,
        "within_limits": not state.violations,
        "steps_within_limits": starts_within_limits and all(step.within_limits for step in steps),
        "note": " ".join(note for note in notes if note not in known_notes),
    }
    names = graph.wiring.names[graph.element]
    for column, operations in texts.items():
        row[column] = _written(operations, {})
        row[f"{column}_names"] = _written(operations, names) if any(index in names for _, index in operations) else ""
    return row | _worst_violation(state, assessor, held if not is_acceptable else None)


def _verdict(question: Question, target: frozenset[Id]) -> str:
    """What had no supply before the fault does not count."""
    supplied = question.found.supplied_buses(question.found.present) & question.has_load
    if not question.graph.wiring.supplied_buses(target)[supplied].all():
        return LOAD_OFF
    return NOBODY_OFF if question.trip.wiring.supplied_buses(question.trip.state)[supplied].all() else RESTORED


def _worst_violation(state: State, assessor: Assessor, held: Limits | None) -> dict[str, Any]:
    """With `held`, the worst of those that the fault makes worse."""
    violations = state.violations
    if held is not None and (solution := assessor.reference.solve(frozenset(state.open))):
        beyond = Assessor(replace(assessor.question, limits=held), assessor.reference).violations(solution)
        places = {(violation.limit, violation.element, violation.index) for violation in beyond}
        new = [
            found for found in violations if (found.limit, found.element, found.index) in places or not found.element
        ]
        violations = new or violations
    if not violations:
        return {}
    worst = max(violations, key=_excess)
    fields = {f"violation_{key}": getattr(worst, key) for key in ("element", "index", "value", "allowed")}
    return {"violation": worst.limit, **fields}


def _excess(violation: Violation) -> float:
    return abs(violation.value / violation.allowed - 1) if violation.value and violation.allowed else np.inf


def _written(operations: Iterable[tuple[str, Id]], names: Mapping[Id, str]) -> str:
    return ", ".join(wording.format(names.get(index, index)) for wording, index in operations)

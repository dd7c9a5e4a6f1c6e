"""Whether a checkpoint belongs to a problem."""

import dataclasses
from typing import Any

import numpy as np

from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.common.digests import digest
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.settings import ProblemSettings
from dnr_pymoo.studies.run.checkpoint import Checkpoint

_SWITCHABLE, _LIMITS = "set of switchable elements", "set of limits"
_ALSO = {"list of objectives": "list of objectives, or other weights or operation_cost_kw"}
_CONTROLS = "choice of controls"
_OPTIONAL = {"list of constraints", "placement"}
_SETTINGS_OF = {_SWITCHABLE: ("switchable", "locked", "movable", "levels_kv", "isolation"), _LIMITS: ("limits",)}


def fingerprint(backend: Backend, problem: DNRProblem) -> dict[str, str]:
    """A digest of each thing that gives keys their meaning and their fitness."""
    question = backend.question
    limits, cases, cost = question.limits, question.load_cases, question.operation_cost_kw
    objectives = ",".join(objective.name for objective in question.named_objectives)
    prices = [weight for _, weight in question.objectives[0].terms] or ([cost] if cost else [])
    parts: dict[str, Any] = {
        "outage": [
            _as_numbers(question.lines_out) + _as_numbers(question.others_out),
            _as_numbers(question.graph.isolation),
        ],
        _SWITCHABLE: [[len(loop), *_as_numbers(loop)] for loop in problem.loop_vectors()],
        _LIMITS: [limits.vm_min_pu, limits.vm_max_pu, limits.loading_percent, [question.most_operations]],
        "list of objectives": [list(objectives.encode()), prices],
        "table of scenarios": [cases.hours, cases.shapes, *cases.shape_of.values()] if cases else [],
        _CONTROLS: [[question.controls]],
    }
    if question.reliability is not None and question.minimises_risk:
        failures = question.reliability.failures
        parts["set of failure rates, times or customers"] = [
            failures.per_year,
            *failures.waiting_h(),
            failures.customers.number,
        ]
    if question.constraints:
        parts["list of constraints"] = [list(",".join(constraint.name for constraint in question.constraints).encode())]
    if (placement := question.placement) is not None:
        sizes = (
            placement.largest,
            placement.step,
            abs(placement.kva_per_unit),
            [placement.n_generators, min(placement.total_kw, placement.largest.sum())],
        )
        parts["placement"] = [placement.buses, *sizes]
    return {"network": backend.digest} | {name: digest(arrays) for name, arrays in parts.items()}


def _as_numbers(elements: list[Any]) -> list[int]:
    return list("\n".join(elements).encode()) if elements and isinstance(elements[0], str) else elements


def continued(
    checkpoint: Checkpoint, backend: Backend, problem: DNRProblem, config: dict[str, Any]
) -> Checkpoint | None:
    """The checkpoint, or None if it is this problem's but its populations have lost their meaning."""
    digests = fingerprint(backend, problem)
    if backend.is_known_as(checkpoint.fingerprint.get("network", "")):
        digests["network"] = checkpoint.fingerprint.get("network", "")
    if checkpoint.format == 1:
        digests |= backend.format_1_digests()
        del digests["outage"]
        if not backend.question.controls:
            del digests[_CONTROLS]
    names = dict.fromkeys([*digests, *(_OPTIONAL & checkpoint.fingerprint.keys())])
    differing = [name for name in names if checkpoint.fingerprint.get(name) != digests.get(name)]
    # The rules of operation of an earlier release may have given the same settings other switches and limits.
    defaults = dataclasses.asdict(ProblemSettings())
    for name in differing:
        keys = () if name == _LIMITS and checkpoint.format > 1 else _SETTINGS_OF.get(name, ())
        if not keys or any(checkpoint.config.get(key, defaults[key]) != config[key] for key in keys):
            what = _ALSO.get(name, name)
            raise InputError(f"resume: the checkpoint belongs to another {what}. Resume with the one it was made for.")
    for key in ("islands", "algorithm"):
        # Format 1 knew an algorithm that was given as an object only as "BRKGA object" or the like.
        if checkpoint.config.get(key) != config[key] and not isinstance(checkpoint.config.get(key), str):
            raise InputError(
                f"resume: the checkpoint was made with {key}={checkpoint.config.get(key)}, not {config[key]}."
            )
    if _SWITCHABLE in differing or not _scores_alike(checkpoint, problem):
        remark("resume: this release switches or solves that network differently, so the search starts afresh.")
        return None
    return checkpoint


def _scores_alike(checkpoint: Checkpoint, problem: DNRProblem) -> bool:
    rows = checkpoint.best
    if rows.X.shape[1] != problem.n_var or rows.columns["G"].shape[1] != problem.n_ieq_constr:
        return False
    objectives, constraints = DNRProblem.on(problem.model, cache_mb=0).fitness(rows.X)
    return np.allclose(objectives, rows.F, 1e-3, 1e-6) and np.allclose(constraints, rows.columns["G"], 1e-3, 1e-5)

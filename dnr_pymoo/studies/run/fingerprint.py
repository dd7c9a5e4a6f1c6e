"""Whether a checkpoint belongs to a problem."""

import dataclasses
from typing import Any

import numpy as np

from dnr_pymoo.backends.pandapower.net.digests import digest, format_1_digest
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.settings import ProblemSettings
from dnr_pymoo.studies.run.checkpoint import Checkpoint

_SWITCHABLE, _LIMITS = "set of switchable elements", "set of limits"
_CONTROLS = "choice of controls"
_SETTINGS_OF = {_SWITCHABLE: ("switchable", "locked", "movable", "levels_kv", "isolation"), _LIMITS: ("limits",)}


def fingerprint(problem: DNRProblem) -> dict[str, str]:
    """A digest of each thing that gives keys their meaning and their fitness."""
    network, settings = problem.network, problem.settings
    limits, scenarios = network.limits, network.series or network.scenarios
    cost = settings.operation_cost_kw
    parts: dict[str, Any] = {
        "outage": [_as_numbers(network.outage), _as_numbers(network.graph.isolation)],
        _SWITCHABLE: [[len(loop), *_as_numbers(loop)] for loop in problem.loop_vectors()],
        _LIMITS: [limits.vm_min_pu, limits.vm_max_pu, limits.loading_percent, [settings.limits.operations]],
        "list of objectives": [list(",".join(settings.objectives).encode()), [cost] if cost else []],
        "table of scenarios": [scenarios.hours, scenarios.shapes, *scenarios.shape_of.values()] if scenarios else [],
        _CONTROLS: [[network.controls]],
    }
    return {"network": network.digest} | {name: digest(arrays) for name, arrays in parts.items()}


def _as_numbers(elements: list[Any]) -> list[int]:
    return list("\n".join(elements).encode()) if elements and isinstance(elements[0], str) else elements


def continued(checkpoint: Checkpoint, problem: DNRProblem, config: dict[str, Any]) -> Checkpoint | None:
    """The checkpoint, or None if it is this problem's but its populations have lost their meaning."""
    digests = fingerprint(problem)
    if checkpoint.format == 1 and problem.solver.has_sweep:
        digests = _as_format_1(digests, problem)
    differing = [name for name in digests if checkpoint.fingerprint.get(name) != digests[name]]
    # Format 1 was written before the rules of operation, which may give the same settings other switches and limits.
    defaults = dataclasses.asdict(ProblemSettings())
    for name in differing:
        keys = _SETTINGS_OF.get(name, ()) if checkpoint.format == 1 else ()
        if not keys or any(checkpoint.config.get(key, defaults[key]) != config[key] for key in keys):
            raise InputError(f"resume: the checkpoint belongs to another {name}. Resume with the one it was made for.")
    for key in ("islands", "algorithm"):
        # Format 1 knew an algorithm that was given as an object only as "BRKGA object" or the like.
        if checkpoint.config.get(key) != config[key] and not isinstance(checkpoint.config.get(key), str):
            raise InputError(
                f"resume: the checkpoint was made with {key}={checkpoint.config.get(key)}, not {config[key]}."
            )
    if checkpoint.format == 1 and (_SWITCHABLE in differing or not _scores_alike(checkpoint, problem)):
        remark("resume: this release switches or judges that network differently, so the search starts afresh.")
        return None
    return checkpoint


def _as_format_1(digests: dict[str, str], problem: DNRProblem) -> dict[str, str]:
    network, found, scenarios = (
        problem.network,
        problem.network.found,
        problem.network.series or problem.network.scenarios,
    )
    lines = np.flatnonzero(np.isin(found.index[found.lines], network.outage) & found.in_service[found.lines])
    own = found.switches["index"][np.isin(found.switches["joint"] // 2, lines) & (found.element == "switch")]
    opened = sorted(set(own.tolist()) - set(network.find(problem.settings.locked, "locked")))
    cases = [scenarios.hours, scenarios.factors("load")[0], scenarios.factors("sgen")[0]] if scenarios else []
    digests = {
        name: value for name, value in digests.items() if name != "outage" and (name != _CONTROLS or network.controls)
    }
    return digests | {
        "network": format_1_digest(network.net, network.outage, opened),
        "table of scenarios": digest(cases),
    }


def _scores_alike(checkpoint: Checkpoint, problem: DNRProblem) -> bool:
    rows, solver = checkpoint.best, problem.solver
    opened = problem.codification.decode(rows.X)
    objectives, constraints = problem.fitness(opened, solver.reference.solve(opened))
    return np.allclose(objectives, rows.F, 1e-4, 1e-6) and np.allclose(constraints, rows.columns["G"], 1e-3, 1e-5)

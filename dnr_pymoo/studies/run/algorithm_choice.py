"""From a name, a mapping with `_target_` or an object to a pymoo algorithm that fits the problem, and its record."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.repair import Repair

from dnr_pymoo.algorithms.base import has_own_evaluator, own_termination, pymoo_family, refuse_used
from dnr_pymoo.algorithms.branch_exchange import BranchExchange
from dnr_pymoo.algorithms.brkga import BRKGA, repaired
from dnr_pymoo.algorithms.evaluator import RepairingEvaluator
from dnr_pymoo.algorithms.exhaustive import Exhaustive
from dnr_pymoo.algorithms.islands import Islands
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.files import algorithm_group, algorithm_names
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.studies.run.instantiation import instantiate

# What an algorithm holds that has no bearing on its results.
_UNRECORDED = {*vars(Algorithm()), "backend", "n_jobs", "scheduler"} - {"evaluator"}

# Stored checkpoints know these modules by the names that they had then.
_RECORDED_AS = {
    "dnr_pymoo.algorithms.branch_exchange": "dnr_pymoo.search.repair",
    "dnr_pymoo.algorithms.exhaustive": "dnr_pymoo.search.exhaustive",
}


def described(algorithm: Any) -> Any:
    """A name or mapping as a whole dict with `_target_`. A mapping may change the group that its `name` gives."""
    if isinstance(algorithm, str):
        return algorithm_group(algorithm)
    if isinstance(algorithm, Mapping):
        given = _as_containers(algorithm)
        return given if "_target_" in given else algorithm_group(str(given.pop("name", "brkga"))) | given
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"algorithm is {algorithm!r}, but must be a name, a mapping or a pymoo algorithm.")
    return algorithm


def _as_containers(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_containers(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_as_containers(item) for item in value]
    return value


def recorded(value: Any, depth: int = 5) -> Any:
    """An algorithm with its parameters and operators, as plain data that tells two of them apart."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"array {hashlib.sha256(value.astype(float).tobytes()).hexdigest()[:12]}"
    if isinstance(value, Mapping):
        return {str(key): recorded(item, depth - 1) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [recorded(item, depth - 1) for item in value]
    if isinstance(value, str | int | float | np.generic | None):
        return value
    kind = value if hasattr(value, "__qualname__") else type(value)
    held = getattr(value, "__dict__", {}) if depth > 0 and kind is not value else {}
    held = {key: item for key, item in held.items() if key[0] != "_" and key not in _UNRECORDED}
    return {
        "object": f"{_RECORDED_AS.get(kind.__module__, kind.__module__)}.{kind.__qualname__}",
        **recorded(held, depth),
    }


def is_bundled(description: Any) -> bool:
    """Whether it calls nothing but an algorithm of `conf/algorithm`, so that a stored file may ask for it."""

    def calls(value: Any) -> bool:
        inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
        return isinstance(value, dict) and bool({"_target_", "object"} & set(value)) or any(map(calls, inner))

    targets = [algorithm_group(name)["_target_"] for name in algorithm_names()]
    if not isinstance(description, Mapping) or "_args_" in description:
        return False
    return description.get("_target_") in targets and not calls(list(description.values()))


def made(description: Any) -> Algorithm:
    """A new algorithm, or `Islands`, that has not been fitted to any problem."""
    if isinstance(description, Algorithm):
        refuse_used(description)
    algorithm = copy.deepcopy(description) if isinstance(description, Algorithm) else instantiate(description)
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"algorithm._target_ makes a {type(algorithm).__name__}, which is no pymoo algorithm.")
    if own_termination(algorithm) is not None:
        raise InputError(
            "algorithm.termination is set, but the stop settings end a run. Use stop.generations or another."
        )
    return algorithm


def implied_settings(algorithm: Algorithm) -> dict[str, Any]:
    """The settings that an algorithm states itself."""
    implied = {"seed": algorithm.seed}
    if isinstance(algorithm, Islands):
        implied |= {
            "islands": algorithm.n_islands,
            "exchange.period": algorithm.period,
            "exchange.size": algorithm.size,
        }
        implied |= {"n_jobs": algorithm.n_jobs, "scheduler": algorithm.scheduler}
        implied |= {"backend": None if algorithm.backend == "auto" else algorithm.backend}
    return {key: value for key, value in implied.items() if value is not None}


def fit(algorithm: Algorithm, problem: DNRProblem, local_search: bool) -> None:
    """Check it against the objectives, and give it the local search."""
    _check_objectives(algorithm, [objective.name for objective in problem.question.objectives])
    if not local_search or isinstance(algorithm, Exhaustive):
        return
    present = problem.present_keys()
    if isinstance(algorithm, BRKGA):
        algorithm.repair = _after_branch_exchange(algorithm.repair)
        algorithm.initial = present if algorithm.initial is None else algorithm.initial
        algorithm.distinct_elite = algorithm.distinct_elite is not False
    elif isinstance(algorithm.evaluator, RepairingEvaluator):
        algorithm.evaluator.repair = _after_branch_exchange(algorithm.evaluator.repair)
    elif has_own_evaluator(algorithm):
        raise InputError(
            "algorithm.evaluator is set, but local search needs its place. "
            "Derive yours from RepairingEvaluator, or add local_search=false."
        )
    else:
        algorithm.evaluator = RepairingEvaluator(BranchExchange(), present)


class _InTurn(Repair):
    def __init__(self, *repairs: Repair) -> None:
        super().__init__()
        self.repairs = repairs

    def _do(self, problem: DNRProblem, X: Array, random_state: Any = None, **_: Any) -> Array:
        for repair in self.repairs:
            X = repaired(repair, problem, X, random_state)
        return X


def _after_branch_exchange(repair: Repair | None) -> Repair:
    if isinstance(repair, BranchExchange):
        return repair
    return BranchExchange() if repair is None else _InTurn(BranchExchange(), repair)


def _check_objectives(algorithm: Algorithm, objectives: list[Any]) -> None:
    name, wanted = type(algorithm).__name__, f"objectives=[{','.join(objectives)}]"
    family = "soo" if isinstance(algorithm, BRKGA) else pymoo_family(algorithm)
    if len(objectives) > 1 and family == "soo":
        raise InputError(f"{name} takes one objective, but {wanted} names {len(objectives)}. Add algorithm=nsga2.")
    if len(objectives) == 1 and family == "moo":
        raise InputError(
            f"{name} takes several objectives, but {wanted} names one. "
            "Use algorithm=brkga, or add one as in objectives=[loss,operations]."
        )

"""From a name, a mapping with `_target_` or an object to a pymoo algorithm that fits the problem."""

import copy
import pkgutil
from collections.abc import Mapping
from typing import Any

from pymoo.core.algorithm import Algorithm

from dnr_pymoo.algorithms.base import LazyAlgorithm, named_parameters, pymoo_family, refuse_unknown, require_number
from dnr_pymoo.algorithms.brkga import BRKGA, LARGEST_POPULATION
from dnr_pymoo.algorithms.evaluator import RepairingEvaluator
from dnr_pymoo.errors import InputError, first_line
from dnr_pymoo.files import algorithm_group, algorithm_names
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.search.exhaustive import Exhaustive
from dnr_pymoo.search.repair import BranchExchange

# pymoo's DE hands its further keywords to this class.
_FORWARDS_TO = {"pymoo.algorithms.soo.nonconvex.de.DE": "pymoo.algorithms.soo.nonconvex.de.Variant"}
_COUNTS = {"pop_size": 4, "n_offsprings": 1, "n_elites": 1, "n_mutants": 0, "n_points_per_iteration": 1}


def described(algorithm: Any) -> Any:
    """A name or mapping as a whole mapping with `_target_`. A mapping may change the group that its `name` gives."""
    if isinstance(algorithm, str):
        return algorithm_group(algorithm)
    if isinstance(algorithm, Mapping) and "_target_" not in algorithm:
        changes = dict(algorithm)
        return algorithm_group(str(changes.pop("name", "brkga"))) | changes
    if not isinstance(algorithm, Mapping | Algorithm):
        raise InputError(f"algorithm is {algorithm!r}, but must be a name, a mapping or a pymoo algorithm.")
    return algorithm


def is_bundled(description: Any) -> bool:
    """Whether it calls nothing but an algorithm of `conf/algorithm`, so that a stored file may ask for it."""
    targets = [algorithm_group(name)["_target_"] for name in algorithm_names()]
    is_flat = isinstance(description, Mapping) and not any(isinstance(own, dict | list) for own in description.values())
    return is_flat and description.get("_target_") in targets


def build_algorithm(description: Any, problem: DNRProblem, local_search: bool) -> Algorithm:
    algorithm = copy.deepcopy(description) if isinstance(description, Algorithm) else _instantiate(description)
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"algorithm._target_ makes a {type(algorithm).__name__}, which is no pymoo algorithm.")
    _check_fit(algorithm, problem.settings.objectives)
    if local_search and not isinstance(algorithm, Exhaustive):
        present = problem.codification.encode(problem.present[None])
        if isinstance(algorithm, BRKGA):
            algorithm.repair = algorithm.repair or BranchExchange()
            algorithm.initial = present if algorithm.initial is None else algorithm.initial
            algorithm.distinct_elite = True
        else:
            algorithm.evaluator = RepairingEvaluator(BranchExchange(), present)
    return algorithm


def _instantiate(node: Any) -> Any:
    if isinstance(node, list):
        return [_instantiate(item) for item in node]
    if not isinstance(node, Mapping) or "_target_" not in node:
        return node
    name = str(node["_target_"])
    try:
        target = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"algorithm: the _target_ {name} cannot be imported: {first_line(error)}") from None
    arguments = {
        key: _instantiate(value) for key, value in node.items() if key not in ("_target_", "_args_", "_convert_")
    }
    if isinstance(target, type) and issubclass(target, Algorithm):
        arguments = _checked_arguments(target, arguments)
    try:
        return target(*_instantiate(node.get("_args_", [])), **arguments)
    except Exception as error:  # pymoo refuses with assertions and bare exceptions
        raise InputError(f"algorithm: {first_line(error)}") from None


def _checked_arguments(target: type, arguments: dict[str, Any]) -> dict[str, Any]:
    bases = [f"{base.__module__}.{base.__name__}" for base in target.__mro__]
    known = named_parameters(target, *(pkgutil.resolve_name(_FORWARDS_TO[own]) for own in bases if own in _FORWARDS_TO))
    # Overriding only `_target_` leaves the default group's settings behind.
    inherited = algorithm_group("brkga").items()
    arguments = {key: value for key, value in arguments.items() if key in known or (key, value) not in inherited}
    refuse_unknown(f"algorithm: {target.__name__}", arguments, known)
    for key, least in _COUNTS.items() if not issubclass(target, LazyAlgorithm) else ():
        if arguments.get(key) is not None:
            require_number(f"algorithm.{key}", arguments[key], least, LARGEST_POPULATION, whole=True)
    return arguments


def _check_fit(algorithm: Algorithm, objectives: list[Any]) -> None:
    name, wanted = type(algorithm).__name__, f"objectives=[{','.join(objectives)}]"
    family = "soo" if isinstance(algorithm, BRKGA) else pymoo_family(algorithm)
    if len(objectives) > 1 and family == "soo":
        raise InputError(f"{name} takes one objective, but {wanted} names {len(objectives)}. Add algorithm=nsga2.")
    if len(objectives) == 1 and family == "moo":
        raise InputError(
            f"{name} takes several objectives, but {wanted} names one. "
            "Use algorithm=brkga, or add one as in objectives=[loss,operations]."
        )

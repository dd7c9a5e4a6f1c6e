"""From a mapping with `_target_` to a pymoo algorithm, with every parameter checked. pymoo checks hardly any."""

import copy
import inspect
import pkgutil
from collections.abc import Mapping
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.variable import Variable

from dnr_pymoo.algorithms.base import LazyAlgorithm, named_parameters, refuse_unknown, require_number
from dnr_pymoo.algorithms.brkga import LARGEST_POPULATION
from dnr_pymoo.common.errors import InputError, first_line
from dnr_pymoo.common.files import algorithm_group

# pymoo's DE hands its further keywords to this class.
_FORWARDS_TO = {"pymoo.algorithms.soo.nonconvex.de.DE": "pymoo.algorithms.soo.nonconvex.de.Variant"}
_COUNTS = {"pop_size": 4, "n_offsprings": 1, "n_elites": 1, "n_mutants": 0, "n_points_per_iteration": 1}
_OPERATORS = ("sampling", "selection", "crossover", "mutation", "survival", "repair", "mating", "evaluator", "callback")


def instantiate(node: Any) -> Any:
    if isinstance(node, list):
        return [instantiate(item) for item in node]
    if not isinstance(node, Mapping) or "_target_" not in node:
        return node
    name = str(node["_target_"])
    try:
        target = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"algorithm: the _target_ {name} cannot be imported: {first_line(error)}") from None
    arguments = {
        key: instantiate(value) for key, value in node.items() if key not in ("_target_", "_args_", "_convert_")
    }
    if isinstance(target, type) and issubclass(target, Algorithm):
        arguments = _checked_arguments(target, arguments)
    try:
        return target(*instantiate(node.get("_args_", [])), **arguments)
    except Exception as error:  # pymoo refuses with assertions and bare exceptions
        raise InputError(f"algorithm: {first_line(error)}") from None


def _checked_arguments(target: type, arguments: dict[str, Any]) -> dict[str, Any]:
    bases = [f"{base.__module__}.{base.__name__}" for base in target.__mro__]
    forwarded = [pkgutil.resolve_name(_FORWARDS_TO[base]) for base in bases if base in _FORWARDS_TO]
    known = named_parameters(target, *forwarded)
    # Overriding only `_target_` leaves the default group's settings behind.
    inherited = algorithm_group("brkga").items()
    arguments = {key: value for key, value in arguments.items() if key in known or (key, value) not in inherited}
    refuse_unknown(f"algorithm: {target.__name__}", arguments, known)
    for key, value in arguments.items():
        default = _default([*forwarded, *target.__mro__], key)
        if key in _COUNTS and not issubclass(target, LazyAlgorithm) and (value, default) != (None, None):
            require_number(f"algorithm.{key}", value, _COUNTS[key], LARGEST_POPULATION, whole=True)
        elif key in _OPERATORS and isinstance(value, Mapping) and hasattr(default, "do"):
            arguments[key] = _changed(default, value, f"algorithm.{key}")
        elif key in _OPERATORS and isinstance(value, Mapping | str | int | float) and not isinstance(default, str):
            raise InputError(f"algorithm.{key} is {value!r}, but must name a class, as algorithm.{key}._target_= does.")
    return arguments


def _default(classes: list[type], name: str) -> Any:
    for cls in classes:
        if "__init__" in vars(cls):
            parameters = inspect.signature(vars(cls)["__init__"]).parameters
            if name in parameters:
                return parameters[name].default
    return None


def _changed(operator: Any, changes: Mapping[str, Any], prefix: str) -> Any:
    """A copy of an algorithm's default operator, with other parameters."""
    operator = copy.deepcopy(operator)
    public = [name for name in vars(operator) if not name.startswith("_")]
    refuse_unknown(f"{prefix}: {type(operator).__name__}", changes, public)
    for name, value in changes.items():
        if isinstance(getattr(operator, name), Variable):
            getattr(operator, name).set(value)
        else:
            setattr(operator, name, value)
    return operator

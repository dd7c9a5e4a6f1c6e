"""Functions of the user's own, as objectives and constraints."""

import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import FunctionError, InputError, first_line
from dnr_pymoo.objectives.flows import Flows

Function = Callable[[Flows], Any]
HUGE = 1e12  # stands for infinity, and for the value of a configuration without a solution


@dataclass(frozen=True)
class OwnFunction:
    name: str
    role: str  # objective or constraint
    function: Function = field(compare=False)

    def __call__(self, flows: Flows) -> Array:
        """One checked value for each configuration."""
        count = len(flows.loss_kw)
        try:
            returned = self.function(flows)
        except Exception as error:
            is_writing = "read-only" in str(error)
            what = "writes to an array of flows. Copy it first" if is_writing else f"raises {type(error).__name__}"
            raise FunctionError(f"{self._subject} {what}: {first_line(error)}") from error
        try:
            values = np.asarray(returned)
        except ValueError:
            values = np.empty(0, object)
        if values.dtype.kind not in "fiub":
            raise FunctionError(f"{self._subject} must return real numbers, but returns {returned!r:.60}.")
        if values.shape != (count,):
            raise FunctionError(
                f"{self._subject} must return one value for each configuration, the shape ({count},), but returns the "
                f"shape {values.shape}. Reduce over the other axes, as .sum(axis=(1, 2)) does."
            )
        if np.isnan(values).any():
            raise FunctionError(
                f"{self._subject} returns NaN. vm_pu is NaN at a bus without supply, and so is loading_percent on a "
                "line without a rating: np.nansum and np.nanmax skip those."
            )
        return np.clip(values.astype(float), -HUGE, HUGE)

    @property
    def _subject(self) -> str:
        code = getattr(_unwrapped(self.function), "__code__", None)
        place = "" if code is None else f" ({code.co_filename}, line {code.co_firstlineno})"
        return f"The {self.role} {self.name}{place}"


def _unwrapped(function: Any) -> Any:
    return _unwrapped(function.func) if isinstance(function, partial) else function


def name_of(given: str | Function) -> str:
    """Of a function, or of its dotted path."""
    if isinstance(given, str):
        return given.replace(":", ".").rpartition(".")[2]
    return getattr(_unwrapped(given), "__name__", type(given).__name__)


def own_function(given: str | Function, role: str, name: str) -> OwnFunction:
    function: Any = given
    if isinstance(given, str):
        try:
            function = pkgutil.resolve_name(given)
        except (ModuleNotFoundError, AttributeError) as error:
            raise InputError(f"The {role} {given} cannot be imported: {first_line(error)}.") from None
        except Exception as error:
            raise FunctionError(f"The {role} {given} cannot be imported: {first_line(error)}") from error
    if not callable(function) or inspect.isclass(function):
        raise InputError(f"The {role} {given} must be a function that takes the flows, but is {function!r:.60}.")
    return OwnFunction(name, role, function)

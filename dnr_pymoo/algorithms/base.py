"""A pymoo algorithm that keeps its population as arrays, and makes pymoo's objects only for those who ask."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from dnr_pymoo.algorithms.ranking import optimum
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, suggest

# The methods that pymoo calls in a generation, and that the path without individuals would skip.
_HOOKS = ("infill", "advance", "_infill", "_advance", "_initialize_infill", "_initialize_advance")


def named_parameters(*classes: type) -> list[str]:
    """The keyword arguments that these classes and their bases name. pymoo swallows any others."""
    names = []
    for cls in classes:
        for base in cls.__mro__[:-1]:
            if "__init__" not in vars(base):
                continue
            for name, parameter in inspect.signature(vars(base)["__init__"]).parameters.items():
                if name != "self" and parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
                    names.append(name)
    return list(dict.fromkeys(names))


def refuse_unknown(owner: str, given: Iterable[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"{owner} has no parameter '{name}'. {suggest(name, known)}")


def require_number(name: str, value: Any, least: float, most: float = math.inf, whole: bool = False) -> None:
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most:
        bounds = f"of at least {least:,}" if most == math.inf else f"from {least:,} to {most:,}"
        raise InputError(f"{name} is {value!r}, but must be a {'whole ' if whole else ''}number {bounds}.")


def pymoo_family(algorithm: Algorithm) -> str | None:
    """Whether pymoo made it for one objective, "soo", or for several, "moo". None for either, or if unknown."""
    for base in type(algorithm).__mro__:
        if base.__module__.startswith(("pymoo.algorithms.soo.", "pymoo.algorithms.moo.")):
            return None if base.__name__ == "RandomSearch" else base.__module__.split(".")[2]
    return None


def own_termination(algorithm: Algorithm) -> Any:
    """One that the user has set. pymoo's algorithms set a default themselves."""
    termination = algorithm.termination
    is_default = type(termination).__module__.startswith(("pymoo.termination.default", "pymoo.algorithms"))
    if isinstance(termination, NoTermination) or (is_default and not isinstance(algorithm, LazyAlgorithm)):
        return None
    return termination


def has_own_evaluator(algorithm: Algorithm) -> bool:
    evaluator = algorithm.evaluator
    return type(evaluator) is not Evaluator or bool(evaluator.callback) or evaluator.evaluate_values_of != list("FGH")


def refuse_used(algorithm: Algorithm) -> None:
    if algorithm.is_initialized:
        raise InputError(
            f"This {type(algorithm).__name__} has already run, and holds that run's population. Give a new one."
        )


class _Individuals:
    """An attribute that pymoo knows as a `Population`. It is made from the owner's arrays when it is first read."""

    def __init__(self, rows: Callable[[Any], Rows | None]) -> None:
        self.rows = rows

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = f"_{name}"

    def __get__(self, algorithm: Any, owner: type) -> Any:
        if algorithm is None:
            return self
        if getattr(algorithm, self.name) is None:
            rows = self.rows(algorithm)
            if rows is not None:
                setattr(algorithm, self.name, rows.population())
        return getattr(algorithm, self.name)

    def __set__(self, algorithm: Any, population: Population | None) -> None:
        setattr(algorithm, self.name, population)


class LazyAlgorithm(Algorithm):
    seed: Any
    termination: Any
    archive: Any
    pop = _Individuals(lambda self: self._rows)
    off = _Individuals(lambda self: self._offspring())
    opt = _Individuals(lambda self: self._optimum() if self.is_initialized else None)

    def __init__(self, **kwargs: Any) -> None:
        refuse_unknown(type(self).__name__, kwargs, named_parameters(type(self)))
        self._rows: Rows | None = None
        self._new: Rows | None = None
        super().__init__(**kwargs)

    def setup(self, problem: Any, **kwargs: Any) -> "LazyAlgorithm":
        if self.output is None and (kwargs.get("verbose") or self.verbose):  # type: ignore[has-type]
            self.output = SingleObjectiveOutput() if problem.n_obj == 1 else MultiObjectiveOutput()
        return super().setup(problem, **{"verbose": self.verbose, **kwargs})

    @property
    def rows(self) -> Rows:
        """Once someone has had the individuals, and may have changed them, they count."""
        return cast(Rows, self._rows) if self._pop is None else Rows.of(self._pop)

    @rows.setter
    def rows(self, rows: Rows) -> None:
        self._rows = rows
        self._pop = None
        self._opt = None

    def _optimum(self) -> Rows:
        return optimum(self.rows)

    def _offspring(self) -> Rows | None:
        return self._new if self._off is None else Rows.of(self._off)

    def _conclude(self, rows: Rows, new: Rows | None) -> None:
        self.rows = rows
        self.is_initialized = True
        self._new = new
        self._off = None
        self._post_advance()
        if self.termination.has_terminated():
            self.finalize()

    def _set_optimum(self) -> None:
        self._opt = None


class ArrayAlgorithm(LazyAlgorithm, ABC):
    """Subclasses say which keys to try next, and which individuals survive."""

    @abstractmethod
    def _new_keys(self) -> Array: ...

    @abstractmethod
    def _survivors(self, old: Rows | None, new: Rows) -> Rows: ...

    def memory(self) -> dict[str, Array]:
        """What a resumed run needs besides the population and the random state. The arrays never change."""
        return {}

    def recall(self, memory: dict[str, Array]) -> None:
        """Go on with what `memory` returned."""

    def next(self) -> None:
        """One generation, without individuals unless code of the user's has to see them."""
        overridden = any(getattr(type(self), hook) is not getattr(ArrayAlgorithm, hook) for hook in _HOOKS)
        watched = has_own_evaluator(self) or self.archive is not None or not vars(self).keys().isdisjoint(_HOOKS)
        if self.problem is None or overridden or watched or self._pop is not None:
            super().next()
            return
        if not self.is_initialized:
            self._initialize()
        keys = self._new_keys()
        values = self.problem.evaluate(keys, return_values_of=list("FGH"), return_as_dictionary=True, algorithm=self)
        new = Rows({**values, "X": keys})
        self.evaluator.n_eval += len(keys)
        self._conclude(self._survivors(self._rows, new), new)

    def _infill(self) -> Population | None:
        return Population.new(X=self._new_keys())

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        """The same individuals survive, with whatever has been set on them."""
        if infills is not None and len(infills):
            old = self.rows.numbered(len(infills)) if self.is_initialized else None
            places = self._survivors(old, Rows.of(infills).numbered()).columns["place"]
            self.pop = (infills if old is None else Population.merge(infills, self.pop))[places]

    def _set_optimum(self) -> None:
        self._opt = None
        if self._pop is not None:
            best = optimum(self.rows.numbered())
            if np.array_equal(best.X, self._optimum().X):
                self._opt = self._pop[best.columns["place"]]

    _initialize_infill = _infill
    _initialize_advance = _advance

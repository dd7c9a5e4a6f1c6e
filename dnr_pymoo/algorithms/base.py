"""A pymoo algorithm that keeps its population as arrays, and makes pymoo's objects only for those who ask."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from dnr_pymoo.algorithms.ranking import optimum
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.compiled import Array
from dnr_pymoo.errors import InputError, suggest


def named_parameters(*classes: type) -> list[str]:
    """The keyword arguments that these classes and their bases name. pymoo swallows any others."""
    constructors = [vars(base)["__init__"] for own in classes for base in own.__mro__[:-1] if "__init__" in vars(base)]
    parameters = [own for function in constructors for own in inspect.signature(function).parameters.values()]
    named = (own.name for own in parameters if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY))
    return [name for name in dict.fromkeys(named) if name != "self"]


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


class LazyAlgorithm(Algorithm):
    """`pop` and `opt` are made from `rows` when they are read."""

    def __init__(self, **kwargs: Any) -> None:
        refuse_unknown(type(self).__name__, kwargs, named_parameters(type(self)))
        self._rows: Rows | None = None
        self._pop: Population | None = None
        self._opt: Population | None = None
        super().__init__(**kwargs)

    def setup(self, problem: Any, **kwargs: Any) -> "LazyAlgorithm":
        if self.output is None and (kwargs.get("verbose") or self.verbose):  # type: ignore[has-type]
            self.output = SingleObjectiveOutput() if problem.n_obj == 1 else MultiObjectiveOutput()
        return super().setup(problem, **{"verbose": self.verbose, **kwargs})

    def _optimum(self) -> Rows:
        return optimum(self.rows)

    @property
    def rows(self) -> Rows:
        if self._rows is None:
            self._rows = Rows.of(self._pop)
        return self._rows

    @rows.setter
    def rows(self, rows: Rows) -> None:
        self._rows, self._pop, self._opt = rows, None, None

    @property
    def pop(self) -> Population | None:
        if self._pop is None and self._rows is not None:
            self._pop = self._rows.population()
        return self._pop

    @pop.setter
    def pop(self, population: Population | None) -> None:
        self._rows, self._pop, self._opt = None, population, None

    @property
    def opt(self) -> Population | None:
        if self._opt is None and self.is_initialized:
            self._opt = self._optimum().population()
        return self._opt

    @opt.setter
    def opt(self, population: Population | None) -> None:
        self._opt = population

    def _conclude(self, rows: Rows) -> None:
        self.rows, self.is_initialized = rows, True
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
    def _survivors(self, new: Rows) -> Rows: ...

    def next(self) -> None:
        """One generation, without individuals unless an evaluator or archive of the user's has to see them."""
        watched = type(self.evaluator) is not Evaluator or self.evaluator.callback or self.archive is not None
        if self.problem is None or watched:
            super().next()
            return
        if not self.is_initialized:
            self._initialize()
        keys = self._new_keys()
        values = self.problem.evaluate(keys, return_as_dictionary=True, algorithm=self)
        self.evaluator.n_eval += len(keys)
        self._conclude(self._survivors(Rows({**values, "X": keys})))

    def _infill(self) -> Population | None:
        return Population.new(X=self._new_keys())

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self.rows = self._survivors(Rows.of(infills))

    _initialize_infill, _initialize_advance = _infill, _advance

"""What can be minimised. A new `Objective` needs nothing but a new file here."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW
from dnr_pymoo.objectives.own import Function, OwnFunction, name_of, own_function


@dataclass(frozen=True)
class Batch:
    """Configurations, with a row for each."""

    opened: Array  # the open edges of the switch graph
    operations: Array
    figures: Array  # see `common.figures`
    assess: Callable[[Array], Array] | None = None  # gives the reliability indices of rows of open edges
    own: Mapping[OwnFunction, Array] = field(default_factory=dict)  # the values of the user's functions
    placed_kw: Array | float = 0.0

    @property
    def loss_kw(self) -> Array:
        return self.figures[:, LOSS_KW]

    @cached_property
    def reliability(self) -> Array:
        """SAIFI, SAIDI and the energy not supplied."""
        assert self.assess is not None, "an objective that `needs_failures` is refused without them"
        return self.assess(self.opened)


@dataclass(frozen=True)
class Objective:
    name: str  # in the setting `objectives`
    column: str  # in history.csv
    title: str  # on an axis
    unit: str
    values: Callable[[Batch], Array]  # one for each configuration; the lower, the better
    goal: int | None = None  # how the compiled local search lowers it, if it can
    needs_ratings: bool = False
    needs_failures: bool = False
    terms: tuple[tuple["Objective", float], ...] = ()  # of a weighted sum
    function: OwnFunction | None = None  # if it is the user's own
    sign: int = 1  # on `values`, to report them: -1 where more is better

    def weight_of(self, other: "Objective") -> float:
        """How much of another objective is in this one."""
        return 1.0 if other == self else dict(self.terms).get(other, 0.0)


@cache
def known_objectives() -> dict[str, Objective]:
    modules = [importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    objectives = [value for module in modules for value in vars(module).values() if isinstance(value, Objective)]
    return {objective.name: objective for objective in objectives}


def objectives_of(given: Sequence[str | Function]) -> tuple[Objective, ...]:
    """From names, functions and their dotted paths."""
    objectives = []
    for item, name in zip(given, names_of(given)):
        if isinstance(item, str) and item in known_objectives():
            objectives.append(known_objectives()[item])
        else:
            function = own_function(item, "objective", name)
            objectives.append(Objective(name, name, name, "", _Lookup(function), function=function))
    return tuple(objectives)


def names_of(given: Sequence[str | Function]) -> list[str]:
    """A function without a name is called by its place in the list, as in lambda_2."""
    return [name_of(item).replace("<lambda>", f"lambda_{number}") for number, item in enumerate(given, 1)]


@dataclass(frozen=True)
class _Lookup:
    function: OwnFunction

    def __call__(self, batch: Batch) -> Array:
        return batch.own[self.function]

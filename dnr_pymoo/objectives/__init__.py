"""What can be minimised. A new `Objective` needs nothing but a new file here."""

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW


@dataclass(frozen=True)
class Batch:
    """Configurations, with a row for each."""

    opened: Array  # the open edges of the switch graph
    operations: Array
    figures: Array  # see `common.figures`
    assess: Callable[[Array], Array] | None = None  # gives the reliability indices of rows of open edges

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

    def weight_of(self, other: "Objective") -> float:
        """How much of another objective is in this one."""
        return 1.0 if other == self else dict(self.terms).get(other, 0.0)


@cache
def known_objectives() -> dict[str, Objective]:
    modules = [importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    objectives = [value for module in modules for value in vars(module).values() if isinstance(value, Objective)]
    return {objective.name: objective for objective in objectives}


def objectives_of(names: Sequence[str]) -> tuple[Objective, ...]:
    return tuple(known_objectives()[name] for name in names)

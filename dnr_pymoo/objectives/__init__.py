"""What can be minimised. Each file here holds one `Objective`, and a new file is all that a new one needs."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW


class Batch(NamedTuple):
    """Configurations, with a row for each."""

    opened: Array  # the open edges of the switch graph
    operations: Array
    figures: Array  # see `common.figures`

    @property
    def loss_kw(self) -> Array:
        return self.figures[:, LOSS_KW]


@dataclass(frozen=True)
class Objective:
    name: str  # in the setting `objectives`
    column: str  # in history.csv
    title: str  # on an axis
    unit: str
    values: Callable[[Batch], Array]  # one for each configuration; the lower, the better
    goal: int | None = None  # how the compiled local search lowers it, if it can
    needs_ratings: bool = False


@cache
def known_objectives() -> dict[str, Objective]:
    modules = [importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
    objectives = [value for module in modules for value in vars(module).values() if isinstance(value, Objective)]
    return {objective.name: objective for objective in objectives}

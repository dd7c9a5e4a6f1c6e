"""The protocol of a fast model. A *configuration* is a row of open edges of the switch graph."""

from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np

from dnr_pymoo.backends.reference import Reference
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.figures import FLAWLESS
from dnr_pymoo.grid.own_values import with_best_values
from dnr_pymoo.grid.placement import Devices
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.zones import Zones


class LocalSearch(Protocol):
    """Moves on a fast model. Each method returns proposals, which the reference solver has yet to check."""

    def improved(self, opened: Array, random: np.random.Generator, kicks: float) -> Array:
        """Each configuration of a generation after branch exchange."""

    def warm_up(self, will_improve: bool) -> None:
        """Compile or load what a search needs, before its clock starts."""

    def finished(self, found: Array, may_improve: bool) -> Array:
        """The outcome of a search without needless operations, and with `may_improve` after some last moves."""

    def changes(self, closed: Array, swaps: Array) -> Array:
        """How each swap, of an open edge for a closed one, changes the figures."""

    def with_few_operations(self, start: Array, random: np.random.Generator) -> Array:
        """A configuration near `start`: within limits if possible, and then with as few operations as possible."""

    def with_load_off(self, zones: Zones, best: Array, random: np.random.Generator) -> list[Array]:
        """Masks of closed edges that keep the limits and leave little off. `best` supplies everybody."""


class Siting(Protocol):
    """A fast model with devices placed. Each configuration has its own row of them."""

    def evaluate(self, opened: Array, devices: Devices) -> Array:
        """For the objective `hosting`, the violations include those without the generation."""

    def improved(self, opened: Array, devices: Devices, random: np.random.Generator) -> tuple[Array, Devices]:
        """A generation after the local search."""

    def polished(self, opened: Array, devices: Devices, random: np.random.Generator) -> tuple[Array, Devices]:
        """One row, after the moves that gain on the model itself."""

    def stall(self) -> int: ...


class Occasion(Enum):
    """For trying every state."""

    IN_PASSING = "after a search, where it takes no noticeable time"
    RESTORATION = "for a fault or for load that stays off, in a fraction of a second; only states within limits count"
    ASKED = "for algorithm=exhaustive, where it takes a few minutes"


class Budget(NamedTuple):
    listed: int  # states that the fast model may evaluate
    checked: int  # and that the reference solver may check, because the model cannot rule them out


class FastModel(Protocol):
    """What a search runs on. It never changes: where the reference solver shows it wrong, another takes its place."""

    question: Question
    reference: Reference
    moves: LocalSearch
    engine: str
    releases_gil: bool
    fallback: str | None = None  # why it is not the engine that was asked for
    couples_feeders: bool = False  # they share an upstream grid, so that any transfer moves all voltages a little
    slack: float = 0.0  # the share of a noticeable change that any transfer may cause anywhere

    def evaluate(self, opened: Array) -> Array:
        """A row of figures for each configuration."""

    def best_case(self, opened: Array, figures: Array) -> Array:
        """From those figures, some that the reference solver's cannot beat. A proof rests on these alone."""
        return with_best_values(self.question, np.tile(FLAWLESS, (len(opened), 1)))

    def lacks_capacity(self) -> bool:
        """Whether it is certain that no configuration which supplies everybody keeps the ratings."""
        return False

    def budget(self, occasion: Occasion) -> Budget: ...

    def stall(self) -> int:
        """The generations without a gain after which an algorithm with the local search should stop."""

    def finalists(self, verdicts: Verdicts, random: np.random.Generator) -> Array:
        """The next round of configurations that are worth a check. The search ends once none of them is new."""
        return verdicts.best.opened[None]

    def corrected(self, verdicts: Verdicts) -> "FastModel | None":
        """A better model, if the verdicts show that this one has misled the search."""
        return None

    def asking(self, question: Question) -> "FastModel":
        """The same model for other limits or objectives, on the same switch graph."""

    def siting(self) -> "Siting":
        """For a question with a placement. Raises an `InputError` that says why there is none."""
        raise InputError(f"place needs the sweep, and {self.fallback or 'that does not model this network'}.")

    def notes(self) -> list[str]:
        return []

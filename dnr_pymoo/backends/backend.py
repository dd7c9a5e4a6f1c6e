"""The protocol of a back end. Nothing outside one asks which it has."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.step_model import StepModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Element, Id
from dnr_pymoo.result import Export, Placed


class NoBound(Exception):
    """There is no lower bound on the loss. The text completes "There is no lower bound, because"."""


REFUTED = "the one that was found lies above the loss of a known configuration, and so is wrong"


class Proof(NamedTuple):
    loss_kw: float  # no configuration within limits loses less
    nodes: int
    opened: Array  # the best that is known


class Effort(NamedTuple):
    """What a proof may spend."""

    seconds: float
    n_threads: int
    interrupted: Callable[[], bool]
    report: Callable[[float, float], None]  # gets the bound, and the best loss or infinity


class Backend(Protocol):
    """One network with the settings that define a problem, checked and in its library's terms."""

    question: Question
    notes: list[str]

    @property
    def refusals(self) -> Mapping[str, str]:
        """By setting, why it is not available."""

    @property
    def digest(self) -> str:
        """What makes it the same network, as a checkpoint records it."""

    def is_known_as(self, digest: str) -> bool:
        """By a checkpoint of this release or of an earlier one."""

    def format_1_digests(self) -> dict[str, str]:
        """Those parts of a fingerprint that checkpoints of format 1 computed in another way."""
        return {}

    def find(self, wanted: Sequence[Id], setting: str) -> list[Id]:
        """The switchable elements that a setting names."""

    def find_outages(self, wanted: Sequence[Id], setting: str) -> list[Element]:
        """The lines, transformers and buses that `outage` or `faults` names."""

    def in_state(self, state: frozenset[Id]) -> "Backend":
        """The same network and settings, but with this state as the present one."""

    def with_devices(self, placed: Sequence[Placed]) -> "Backend":
        """The same question, on the network with these devices in it."""
        raise InputError("place is not available for this kind of network.")

    def limits_after_outage(self) -> Limits: ...

    def fast_model(self, question: Question, condensed: bool = True) -> FastModel:
        """With its reference solver. If `condensed`, it evaluates only a working set of a long series."""

    def step_model(self) -> StepModel:
        """For a schedule over the question's load cases."""
        raise InputError("schedule is not available for this kind of network.")

    def prove(self, model: FastModel, best: Array, effort: Effort) -> Proof:
        """Raises `NoBound` where there is none."""

    def export(self, model: FastModel, state: frozenset[Id]) -> Export: ...

    def versions(self) -> dict[str, str]:
        """Of libraries that only this back end uses."""
        return {}

"""The protocol of a model that sees the load cases one by one, as the *steps* of a schedule."""

from typing import NamedTuple, Protocol

import numpy as np

from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id


class Tolls(NamedTuple):
    """What the operations of a configuration cost. They count from the sum of `by_edge` over its open edges."""

    by_edge: Array
    fee_kw: float  # may be infinite
    cap: int | None


class StepModel(Protocol):
    question: Question
    is_exact: bool  # where `evaluate` finds a solution, it is the reference solver's
    n_nodes: int  # that one power flow visits
    sizes: Array  # by shape of the load cases, the power that it scales

    def evaluate(self, opened: Array, shapes: Array) -> Array:
        """The figures by configuration and row of `shapes`."""

    def of_state(self, state: frozenset[Id]) -> Array:
        """The figures by step of any radial state, also of one that is no configuration of the switch graph."""

    def improved(self, opened: Array, shapes: Array, shares: Array, tolls: Tolls, random: np.random.Generator) -> Array:
        """Each configuration after the local search, over these load cases together."""

    def solve(self, state: frozenset[Id], step: int) -> Solution | None:
        """By the reference solver."""

    def disagreement(self, ours: Array, theirs: Array) -> str | None:
        """How the figures of `evaluate` differ from the reference solver's, if they do."""

    def on(self, cases: LoadCases) -> FastModel:
        """For a few load cases."""

    def asking(self, question: Question) -> "StepModel":
        """The same for other limits."""

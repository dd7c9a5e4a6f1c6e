"""A plan that an interruption may cut off. Each of its steps takes a solution, and on a large feeder that is long."""

from collections.abc import Callable

from dnr_pymoo.backends.reference import Reference
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id, Wiring


class Interrupted(Exception):
    pass


class Interruptible(Reference):
    """It raises `Interrupted` in place of the next solution."""

    def __init__(self, reference: Reference, interrupted: Callable[[], bool]) -> None:
        self._reference = reference
        self._interrupted = interrupted
        self.name = reference.name
        self.feeders_are_independent = reference.feeders_are_independent
        self.relief_per_operation = reference.relief_per_operation

    @property
    def trouble(self) -> str | None:
        return self._reference.trouble

    def solve(self, state: frozenset[Id]) -> Solution | None:
        return self._going_on().solve(state)

    def solve_anew(self, state: frozenset[Id]) -> Solution | None:
        return self._going_on().solve_anew(state)

    def solve_on(self, wiring: Wiring, state: frozenset[Id]) -> Solution | None:
        return self._going_on().solve_on(wiring, state)

    def solve_before_outage(self) -> Solution | None:
        return self._going_on().solve_before_outage()

    def _going_on(self) -> Reference:
        if self._interrupted():
            raise Interrupted
        return self._reference

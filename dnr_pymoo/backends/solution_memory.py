"""The latest solutions of a reference solver, since a study asks for the same few states again and again."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

from dnr_pymoo.grid.solution import Solution

_MOST_VALUES = 4_000_000


class SolutionMemory:
    def __init__(self, values_in_a_solution: int) -> None:
        self._most = max(_MOST_VALUES // values_in_a_solution, 3)
        self._solutions: OrderedDict[Hashable, Solution | None] = OrderedDict()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._solutions

    def recalled(self, key: Hashable, solve: Callable[[], Solution | None]) -> Solution | None:
        try:
            solution = self._solutions.pop(key)
        except KeyError:
            solution = solve()
        self._solutions[key] = solution
        if len(self._solutions) > self._most:
            self._solutions.popitem(last=False)
        return solution

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solutions": OrderedDict()}

"""Load and generation over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnr_pymoo.common.arrays import Array

MOST_CASES = 100  # that are all solved by the reference solver. More are a *long series*.
SAMPLE = 12  # steps of a long series that it solves at random


@dataclass(frozen=True)
class LoadCases:
    """A few shapes over time, each a factor on many elements. Elements times steps would not fit a year."""

    names: Sequence[str]
    hours: Array
    shapes: Array  # by case and shape; shape 0 is 1 throughout
    shape_of: dict[str, Array]  # by kind of element: for real and for reactive power, each one's shape

    @property
    def shares(self) -> Array:
        return self.hours / self.hours.sum()

    def factors(self, table: str, case: int | slice = slice(None)) -> Array:
        """On the real and on the reactive power, each by case and row."""
        return np.array([self.shapes[case][..., shapes] for shapes in self.shape_of[table]])

    def some_of(self, cases: Array, hours: Array) -> "LoadCases":
        return LoadCases([self.names[case] for case in cases], hours, self.shapes[cases], self.shape_of)

    def only(self, case: int) -> "LoadCases":
        return self.some_of(np.array([case]), np.ones(1))

    def between(self, first: int, end: int) -> "LoadCases":
        """If none of them has any hours, they count alike."""
        hours = self.hours[first:end]
        return self.some_of(np.arange(first, end), hours if hours.any() else np.ones(len(hours)))

    @property
    def is_long(self) -> bool:
        return len(self.hours) > MOST_CASES

    def sample(self) -> Array:
        return np.random.default_rng(0).choice(len(self.hours), SAMPLE, replace=False)

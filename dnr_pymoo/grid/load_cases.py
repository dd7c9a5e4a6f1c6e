"""Load and generation over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dnr_pymoo.common.arrays import Array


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

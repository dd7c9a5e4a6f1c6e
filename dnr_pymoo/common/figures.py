"""What every engine returns."""

from typing import Protocol

import numpy as np

from dnr_pymoo.common.arrays import Array

# One row of figures per configuration. With load cases the loss is their mean over time and the rest are the worst.
# The last three add up the relative excess of every bus or branch beyond its limit, and are 0 within limits.
LOSS_KW, VM_MIN_PU, VM_MAX_PU, LOADING_PERCENT, UNDERVOLTAGE, OVERVOLTAGE, OVERLOAD = range(7)
N_FIGURES = 7

# A relative excess below this is rounding, such as a source that is set exactly to its limit.
TOLERANCE = 1e-9

# A configuration without a power-flow solution is worse in every figure than any that has one.
UNSOLVED_VIOLATION = 1e9
UNSOLVED = np.array([1e12, 0.0, 10.0, 1e9, UNSOLVED_VIOLATION, UNSOLVED_VIOLATION, UNSOLVED_VIOLATION])


class Engine(Protocol):
    def solve(self, opened: Array) -> Array:
        """The figures of each radial configuration, given as a row of open edges of the switch graph."""

"""The few figures by which configurations are ranked. Every fast model returns them."""

import numpy as np

from dnr_pymoo.common.arrays import Array

# One row of figures per configuration. With load cases the loss is their mean over time and the rest are the worst.
# The last three add up the relative excess of every bus or branch beyond its limit, and are 0 within limits.
LOSS_KW, VM_MIN_PU, VM_MAX_PU, LOADING_PERCENT, UNDERVOLTAGE, OVERVOLTAGE, OVERLOAD = range(7)
N_FIGURES = 7  # Any of the user's own functions follow, with a column each.

# Times these, the worst value of each figure is the largest.
WORSE = np.where(np.arange(N_FIGURES) == VM_MIN_PU, -1, 1)

# A relative excess below this is rounding, such as a source that is set exactly to its limit.
TOLERANCE = 1e-9

# A configuration without a power-flow solution is worse in every figure than any that has one.
UNSOLVED_VIOLATION = 1e9
UNSOLVED = np.array([1e12, 0.0, 10.0, 1e9, UNSOLVED_VIOLATION, UNSOLVED_VIOLATION, UNSOLVED_VIOLATION])

# No configuration beats these figures.
FLAWLESS = np.array([-1e12, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0])

# What the compiled local search can aim at. It lowers that peak first, and then the loss.
# The last two are a mix of reliability indices: in the place of a peak, or added to the loss.
LOSS_ALONE, VOLTAGE_PEAK, LOADING_PEAK, RISK_FIRST, RISK_AND_LOSS = range(5)


def summed_violation(figures: Array) -> Array:
    """Of the limits, in one row of figures or in each row of a batch."""
    return figures[..., UNDERVOLTAGE:N_FIGURES].sum(axis=-1)


def is_unsolved(figures: Array) -> Array:
    return figures[..., UNDERVOLTAGE] >= UNSOLVED_VIOLATION

"""A solved state as plain tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.objectives.flows import PowerFlow


@dataclass(frozen=True)
class Solution:
    """NaN is unsupplied or unrated."""

    vm_pu: Array  # by load case and bus
    loading_percent: Array  # by load case and rated element
    loss_kw: Array  # by vertex of the wiring, as a mean over time
    case_names: Sequence[str] | None = None
    start: dict[str, Any] | None = None  # the options that the solver needed in order to converge, if any
    worst_cases: dict[str, Array] | None = None  # by limit and column, where the rows hold only the worst of all cases
    flows: PowerFlow | None = None  # only if the question has functions of the user's own

    def case_name(self, limit: str, row: int, column: int) -> str | None:
        if not self.case_names:
            return None
        return self.case_names[row if self.worst_cases is None else self.worst_cases[limit][column]]


def worst(function: np.ufunc, values: Array, axis: int | None = None) -> Any:
    """`np.fmin` or `np.fmax` over the values that are known; NaN if none is."""
    return function.reduce(values, axis=axis, initial=np.nan)

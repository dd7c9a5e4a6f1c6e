"""The default engine: the sweep ranks, and pandapower checks its new bests."""

import numpy as np

from dnr_pymoo.backends.pandapower.physics import Physics
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import (
    LOADING_PERCENT,
    LOSS_KW,
    UNDERVOLTAGE,
    UNSOLVED_VIOLATION,
    VM_MAX_PU,
    VM_MIN_PU,
    Engine,
)
from dnr_pymoo.grid.solution import JudgedEngine

# A new best is checked once it has gained this share on the one checked last. The final one is checked in any case.
_GAIN = 1e-3


class Disagreement(Exception):
    """The sweep and pandapower differ on a configuration."""


class ScreenedEngine:
    def __init__(self, sweep: Engine, reference: JudgedEngine, physics: Physics) -> None:
        self._sweep, self._reference, self._physics = sweep, reference, physics
        self._best = (np.inf, np.inf)

    def solve(self, opened: Array) -> Array:
        figures = self._sweep.solve(opened)
        violation = figures[:, UNDERVOLTAGE:].sum(axis=1)
        row = np.lexsort((figures[:, LOSS_KW], violation))[0]
        if (violation[row] * (1 + _GAIN), figures[row, LOSS_KW] * (1 + _GAIN)) < self._best:
            is_first, self._best = self._best[0] == np.inf, (violation[row], figures[row, LOSS_KW])
            self.check(opened[row], figures[row], in_full=is_first)
        return figures

    def check(self, opened: Array, ours: Array, in_full: bool = True) -> None:
        """Only a check in full converts the net anew, which takes most of the time of `runpp`."""
        solve = self._physics.solve if in_full else self._physics.solve_quickly
        theirs = self._reference.figures(solve(self._reference.network.graph.open_elements(opened)))
        compare(ours, theirs, self._reference.judge.tolerance_kw)


def compare(ours: Array, theirs: Array, tolerance_kw: float) -> None:
    violations = ours[UNDERVOLTAGE:].sum(), theirs[UNDERVOLTAGE:].sum()
    if max(violations) >= UNSOLVED_VIOLATION:
        # The two give up at slightly different loads, which matters only if one of them finds no violation.
        if min(violations) == 0:
            who = "pandapower" if violations[0] == 0 else "the sweep"
            raise Disagreement(f"{who} finds no solution for a configuration that the other finds within limits")
        return
    # Far enough above what either solver leaves open, and far below any error of the model.
    for figure, name, slack in (
        (LOSS_KW, "loss", 10 * tolerance_kw),
        (VM_MIN_PU, "lowest voltage", 0.0),
        (VM_MAX_PU, "highest voltage", 0.0),
        (LOADING_PERCENT, "highest loading", 0.01),
    ):
        if abs(ours[figure] - theirs[figure]) > 2e-5 * abs(theirs[figure]) + slack:
            raise Disagreement(f"the sweep finds a {name} of {ours[figure]:.7g}, pandapower {theirs[figure]:.7g}")

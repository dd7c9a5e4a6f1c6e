"""Branch exchange as a pymoo `Repair`."""

import zlib
from typing import Any

import numpy as np
from pymoo.core.repair import Repair

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.problem import DNRProblem


class BranchExchange(Repair):
    """Improves each individual of a `DNRProblem` by branch exchange, and writes the outcome back into its keys.

    The best of the batch is then kicked and improved again, `kicks` times per loop for a batch of 50.
    With `place`, the devices move and change their sizes in turn with the branches.
    It keeps no state, so its outcome depends on the keys and the random state alone.
    """

    def __init__(self, kicks: float = 4.0) -> None:
        super().__init__()
        self.kicks = kicks

    def _do(self, problem: DNRProblem, X: Array, random_state: np.random.Generator | None = None, **_: Any) -> Array:
        if not isinstance(problem, DNRProblem):
            raise TypeError(f"BranchExchange repairs a DNRProblem, not {type(problem).__name__}.")
        if len(X) == 0 or problem.n_var == 0:
            return X
        # Some of pymoo's algorithms pass no random state. The keys then seed one, so that runs still repeat.
        random = random_state or np.random.default_rng(zlib.crc32(np.ascontiguousarray(X).tobytes()))
        return problem.improved(X, random, self.kicks)

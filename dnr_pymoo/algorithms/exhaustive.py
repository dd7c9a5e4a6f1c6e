"""Trying every radial configuration, which proves the optimum of a small network."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from pymoo.core.termination import NoTermination

from dnr_pymoo.algorithms.base import ArrayAlgorithm, require_number
from dnr_pymoo.algorithms.ranking import optimum
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.backends.fast_model import Occasion
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, large_count
from dnr_pymoo.problem import DNRProblem


class Exhaustive(ArrayAlgorithm):
    """Each generation is the next batch of configurations. It refuses more than `max_configurations`."""

    def __init__(self, max_configurations: int | None = None, **kwargs: Any) -> None:
        super().__init__(**{"termination": NoTermination(), **kwargs})
        if max_configurations is not None:
            require_number("max_configurations", max_configurations, 1)
        self.max_configurations = max_configurations

    def _setup(self, problem: DNRProblem, **kwargs: Any) -> None:
        if not isinstance(problem, DNRProblem):
            raise InputError(f"Exhaustive tries the configurations of a DNRProblem, not of {type(problem).__name__}.")
        if problem.siting is not None:
            raise InputError("algorithm=exhaustive cannot go with place, whose sizes cannot be listed. Use brkga.")
        count, log10 = problem.codification.count
        most = self.max_configurations or problem.model.budget(Occasion.ASKED).listed
        if count is None or count > most:
            raise InputError(
                f"algorithm=exhaustive: this network has {large_count(count, log10)} radial configurations, "
                f"too many to try; the limit on the {problem.model.engine} engine is {most:,.0f}. Use algorithm=brkga, "
                "lock some elements, or raise algorithm.max_configurations."
            )
        self._left = count
        self._batch_size = 4096 if problem.releases_gil else 32  # the reference solver takes a thousand times as long
        self._n_batches = 0
        self._batches: Iterator[Array] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A generator cannot be copied, so a copy finds its place again if it goes on."""
        return vars(self) | {"_batches": None}

    def _new_keys(self) -> Array:
        if self._batches is None:
            self._batches = islice(self.problem.codification.configurations(self._batch_size), self._n_batches, None)
        opened = next(self._batches)
        self._n_batches += 1
        self._left -= len(opened)
        if not self._left:
            self.termination.terminate()
        return self.problem.codification.encode(opened)

    def _survivors(self, old: Rows | None, new: Rows) -> Rows:
        return optimum(new if old is None else Rows.join([old, new]))

"""The biased random-key genetic algorithm of de Faria, Lunardi and Voos (2019), section 4."""

import math
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.repair import Repair

from dnr_pymoo.algorithms.base import ArrayAlgorithm, require_number
from dnr_pymoo.algorithms.ranking import ranked, repeats
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.compiled import Array
from dnr_pymoo.errors import InputError

LARGEST_POPULATION = 1_000_000


class BRKGA(ArrayAlgorithm):
    """Each generation copies the elite, adds random mutants, and fills up with children of an elite and a non-elite.

    A child takes each gene from its elite parent with the chance `rho_e`. The fractions are rounded down.
    With `distinct_elite`, individuals of equal fitness enter the elite only once. `repair` acts on every new
    individual, and the rows of `initial` replace the first random ones.
    """

    def __init__(
        self,
        pop_size: int = 50,
        elite_fraction: float = 0.15,
        mutant_fraction: float = 0.10,
        rho_e: float = 0.7,
        *,
        distinct_elite: bool = False,
        repair: Repair | None = None,
        initial: Array | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        require_number("pop_size", pop_size, 2, LARGEST_POPULATION, whole=True)
        require_number("elite_fraction", elite_fraction, 0, 1)
        require_number("mutant_fraction", mutant_fraction, 0, 1)
        require_number("rho_e", rho_e, 0.5, 1)
        if not isinstance(distinct_elite, bool):
            raise InputError(f"distinct_elite is {distinct_elite!r}, but must be true or false.")
        self.pop_size, self.rho_e = pop_size, rho_e
        self.n_elite = math.floor(pop_size * elite_fraction + 1e-9)
        self.n_mutants = math.floor(pop_size * mutant_fraction + 1e-9)
        if self.n_elite < 1:
            raise InputError(f"elite_fraction {elite_fraction} of pop_size {pop_size} leaves no elite. Raise either.")
        if self.n_elite + self.n_mutants >= pop_size:
            raise InputError(
                f"elite_fraction {elite_fraction} and mutant_fraction {mutant_fraction} leave no room for children "
                f"in pop_size {pop_size}. Lower either."
            )
        self.distinct_elite, self.repair, self.initial = distinct_elite, repair, initial

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        if problem.n_obj != 1:
            raise InputError(
                f"BRKGA takes one objective, not {problem.n_obj}. Use a multi-objective one, such as nsga2."
            )
        if not problem.has_bounds() or not np.isfinite([problem.xl, problem.xu]).all():
            raise InputError("BRKGA needs a finite lower and upper bound on every variable.")

    def _new_keys(self) -> Array:
        random, low, high = self.random_state, self.problem.xl, self.problem.xu
        keys = low + (high - low) * random.random((self.n_mutants if self.is_initialized else self.pop_size, len(low)))
        if self.is_initialized:
            parents = self._sorted().X
            n_children = self.pop_size - self.n_elite - self.n_mutants
            elite = parents[random.integers(self.n_elite, size=n_children)]
            other = parents[random.integers(self.n_elite, len(parents), size=n_children)]
            keys = np.concatenate([np.where(random.random(elite.shape) < self.rho_e, elite, other), keys])
        elif self.initial is not None:
            given = np.atleast_2d(self.initial)[: self.pop_size]
            keys[: len(given)] = given
        return keys if self.repair is None else repaired(self.repair, self.problem, keys, random)

    def _survivors(self, new: Rows) -> Rows:
        return self._in_order(Rows.join([self._sorted()[: self.n_elite], new]) if self.is_initialized else new)

    def receive(self, migrants: Rows) -> None:
        """Let these take the places of the worst, and so of the elite wherever they are better."""
        self.rows = self._in_order(Rows.join([self._sorted()[: self.pop_size - len(migrants)], migrants]))

    def _sorted(self) -> Rows:
        if self._rows is None:  # someone has assigned to `pop`
            self.rows = self._in_order(self.rows)
        return self.rows

    def _in_order(self, rows: Rows) -> Rows:
        order = ranked(rows)
        if self.distinct_elite:
            order = order[np.argsort(repeats(rows, order), kind="stable")]
        return rows[order]


def repaired(repair: Repair, problem: Any, keys: Array, random: np.random.Generator | None) -> Array:
    if type(repair).do is Repair.do:
        return repair._do(problem, keys, random_state=random)
    return repair.do(problem, Population.new(X=keys), random_state=random).get("X")

"""The biased random-key genetic algorithm of de Faria, Lunardi and Voos (2019), section 4."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.repair import Repair

from dnr_pymoo.algorithms.base import ArrayAlgorithm, require_number
from dnr_pymoo.algorithms.novelty import digests, made_new, nudged, with_also
from dnr_pymoo.algorithms.ranking import has_advanced, optimum, ranked, repeats
from dnr_pymoo.algorithms.rows import Rows
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError

LARGEST_POPULATION = 1_000_000


class BRKGA(ArrayAlgorithm):
    """Each generation copies the elite, adds random mutants, and fills up with children of an elite and a non-elite.

    A child takes each gene from its elite parent with the chance `rho_e`. The fractions are rounded down.
    `repair` acts on every new individual, and the rows of `initial` replace the first random ones.

    The further options go beyond the paper. With `distinct_elite`, individuals of equal fitness enter the elite once.
    Each child has `nudges` keys moved on average, by steps from `least_step` to `most_step` of their range. With
    `no_repeats`, a solution that was tried before is moved until it is new. After `shake_after` generations without a
    gain, the whole population is redrawn from the elite, with the share `shake_fraction` of its keys random.
    """

    def __init__(
        self,
        pop_size: int = 50,
        elite_fraction: float = 0.15,
        mutant_fraction: float = 0.10,
        rho_e: float = 0.7,
        *,
        distinct_elite: bool | None = None,
        no_repeats: bool = False,
        nudges: float = 0.0,
        least_step: float = 0.02,
        most_step: float = 0.5,
        shake_after: int | None = None,
        shake_fraction: float = 0.3,
        repair: Repair | None = None,
        initial: Array | Population | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        require_number("pop_size", pop_size, 2, LARGEST_POPULATION, whole=True)
        require_number("elite_fraction", elite_fraction, 0, 1)
        require_number("mutant_fraction", mutant_fraction, 0, 1)
        require_number("rho_e", rho_e, 0.5, 1)
        require_number("nudges", nudges, 0)
        require_number("most_step", most_step, 1e-12, 1)
        require_number("least_step", least_step, 1e-12, most_step)
        require_number("shake_after", 1 if shake_after is None else shake_after, 1, whole=True)
        require_number("shake_fraction", shake_fraction, 0, 1)
        for name, value in (("distinct_elite", distinct_elite or False), ("no_repeats", no_repeats)):
            if not isinstance(value, bool):
                raise InputError(f"{name} is {value!r}, but must be true or false.")
        if repair is not None and not hasattr(repair, "do"):
            raise InputError(f"repair is {repair!r}, but must be a pymoo Repair. local_search turns ours on.")
        self.pop_size = pop_size
        self.rho_e = rho_e
        self.n_elite = math.floor(pop_size * elite_fraction + 1e-9)
        self.n_mutants = math.floor(pop_size * mutant_fraction + 1e-9)
        if self.n_elite < 1:
            raise InputError(f"elite_fraction {elite_fraction} of pop_size {pop_size} leaves no elite. Raise either.")
        if self.n_elite + self.n_mutants >= pop_size:
            raise InputError(
                f"elite_fraction {elite_fraction} and mutant_fraction {mutant_fraction} leave no room for children "
                f"in pop_size {pop_size}. Lower either."
            )
        self.distinct_elite = distinct_elite
        self.repair = repair
        self.initial = initial
        self.no_repeats = no_repeats
        self.nudges = nudges
        self.least_step = least_step
        self.most_step = most_step
        self.shake_after = shake_after
        self.shake_fraction = shake_fraction
        self._seen = np.empty(0, np.uint64)  # digests of the solutions that were tried
        self._stalled = 0  # generations without a gain
        self._shaken_off: Rows | None = None  # the best of the populations that have been redrawn

    def _setup(self, problem: Any, **kwargs: Any) -> None:
        if problem.n_obj != 1:
            raise InputError(
                f"BRKGA takes one objective, not {problem.n_obj}. Use a multi-objective one, such as nsga2."
            )
        if isinstance(problem.xl, dict) or not problem.has_bounds() or not np.isfinite([problem.xl, problem.xu]).all():
            raise InputError("BRKGA needs a finite lower and upper bound on every variable.")
        self.initial = as_keys(self.initial, problem)

    def mate(self, parents: Array, count: int) -> Array:
        """`count` children of these rows of keys, which are sorted with the elite first."""
        random = self.random_state
        elite = parents[random.integers(self.n_elite, size=count)]
        other = parents[random.integers(self.n_elite, len(parents), size=count)]
        return np.where(random.random(elite.shape) < self.rho_e, elite, other)

    def _new_keys(self) -> Array:
        random = self.random_state
        breeds = self.is_initialized and not self._is_stuck
        n_random = self.n_mutants if breeds else self.pop_size
        keys = self._scaled(random.random((n_random, len(self.problem.xl))))
        if breeds:
            children = self.mate(self._sorted(self.rows).X, self.pop_size - self.n_elite - self.n_mutants)
            if self.nudges:
                children = self._moved(children, lambda shares: nudged(shares, self.nudges, self._steps, random))
            keys = np.concatenate([children, keys])
        elif self.is_initialized:
            elite = self._sorted(self.rows).X[random.integers(self.n_elite, size=len(keys))]
            keys = np.where(random.random(keys.shape) < self.shake_fraction, keys, elite)
        elif self.initial is not None:
            keys[: len(self.initial)] = self.initial[: self.pop_size]
        if self.no_repeats:
            keys = self._moved(keys, self._made_new)
        return keys if self.repair is None else repaired(self.repair, self.problem, keys, random)

    def _survivors(self, old: Rows | None, new: Rows) -> Rows:
        if self.no_repeats and self.repair is not None:
            self._seen = with_also(self._seen, self._digests(new.X))
        if old is None:
            return self._in_order(new)
        old = self._sorted(old)
        if self._is_stuck:
            self._shaken_off = self._optimum()
            self._stalled = 0
            return self._in_order(new)
        rows = self._in_order(Rows.join([old[: self.n_elite], new]))
        if self.shake_after:
            self._stalled = 0 if has_advanced(old[:1], rows[:1]) else self._stalled + 1
        return rows

    def receive(self, migrants: Rows) -> None:
        """Let these take the places of the worst, and so of the elite wherever they are better."""
        old = self._sorted(self.rows)
        self.rows = self._in_order(Rows.join([old[: self.pop_size - len(migrants)], migrants]))
        if self.shake_after and has_advanced(old[:1], self.rows[:1]):
            self._stalled = 0

    def memory(self) -> dict[str, Array]:
        if not (self.no_repeats or self.shake_after):
            return {}
        best = {} if self._shaken_off is None else {name: self._shaken_off.columns[name] for name in "XFG"}
        return {"seen": self._seen, "stalled": np.array(self._stalled), **best}

    def recall(self, memory: dict[str, Array]) -> None:
        self._seen = memory.get("seen", self._seen)
        self._stalled = int(memory.get("stalled", 0))
        self._shaken_off = Rows({name: memory[name] for name in "XFG"}) if "X" in memory else None

    def _optimum(self) -> Rows:
        return optimum(self.rows if self._shaken_off is None else Rows.join([self._shaken_off, self.rows]))

    @property
    def _is_stuck(self) -> bool:
        return self.shake_after is not None and self._stalled >= self.shake_after

    @property
    def _steps(self) -> tuple[float, float]:
        return self.least_step, self.most_step

    def _scaled(self, shares: Array) -> Array:
        return self.problem.xl + (self.problem.xu - self.problem.xl) * shares

    def _moved(self, keys: Array, move: Callable[[Array], Array]) -> Array:
        """`move` works on shares of the range. A key that it leaves alone keeps its last bit."""
        span = self.problem.xu - self.problem.xl
        before = (keys - self.problem.xl) / np.where(span > 0, span, 1)
        after = move(before.copy())
        return np.where(after == before, keys, self._scaled(after))

    def _made_new(self, shares: Array) -> Array:
        shares, self._seen = made_new(
            shares, self._seen, lambda tries: self._digests(self._scaled(tries)), self._steps, self.random_state
        )
        return shares

    def _digests(self, keys: Array) -> Array:
        return digests(self.problem.canonical(keys) if hasattr(self.problem, "canonical") else keys)

    def _sorted(self, rows: Rows) -> Rows:
        return rows if rows is self._rows else self._in_order(rows)

    def _in_order(self, rows: Rows) -> Rows:
        order = ranked(rows)
        if self.distinct_elite:
            order = order[np.argsort(repeats(rows, order), kind="stable")]
        return rows[order]


def as_keys(initial: Any, problem: Any) -> Array | None:
    if initial is None:
        return None
    try:
        keys = np.atleast_2d(np.asarray(initial.get("X") if isinstance(initial, Population) else initial, float))
    except (TypeError, ValueError):
        keys = np.full((1, 1, 1), np.nan)
    if keys.shape[1:] != (problem.n_var,) or not ((keys >= problem.xl) & (keys <= problem.xu)).all():
        raise InputError(f"initial must hold rows of {problem.n_var} numbers within the problem's bounds.")
    return keys


def repaired(repair: Repair, problem: Any, keys: Array, random: np.random.Generator | None) -> Array:
    if type(repair).do is Repair.do:
        return repair._do(problem, keys, random_state=random)
    return repair.do(problem, Population.new(X=keys), random_state=random).get("X")

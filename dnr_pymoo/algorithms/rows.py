"""A population as arrays. pymoo's one object per individual costs more than evaluating it on a small network."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.population import Population

from dnr_pymoo.common.arrays import Array

_EQUALITY_TOLERANCE = 1e-4  # pymoo's


class Rows:
    """X, F, G, H and whatever else a problem puts out, with one row per individual. Never changed in place."""

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self.columns: dict[str, Array] = {name: values for name, values in columns.items() if values is not None}
        self.X, self.F = self.columns["X"], self.columns["F"]
        for name in ("G", "H"):
            self.columns.setdefault(name, np.empty((len(self.X), 0)))

    @classmethod
    def of(cls, population: Population) -> "Rows":
        """X keeps its type, as it may hold bits, a permutation or mixed variables."""
        size = len(population)
        columns = {name: np.asarray(population.get(name), dtype=float).reshape(size, -1) for name in "FGH"}
        further = set.intersection(*(individual.evaluated for individual in population)) - {"X", *columns}
        return cls({name: population.get(name) for name in ("X", *sorted(further))} | columns)

    @classmethod
    def join(cls, parts: Iterable["Rows"]) -> "Rows":
        """Only the columns that all parts have."""
        tables = [part.columns for part in parts]
        shared = [name for name in tables[0] if all(name in table for table in tables)]
        return cls({name: np.concatenate([table[name] for table in tables]) for name in shared})

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, rows: Any) -> "Rows":
        return Rows({name: values[rows] for name, values in self.columns.items()})

    def numbered(self, first: int = 0) -> "Rows":
        """With a column `place`, which tells afterwards where each row came from."""
        return Rows(self.columns | {"place": first + np.arange(len(self))})

    @cached_property
    def violation(self) -> Array:
        """pymoo's constraint violation, but infinite for an individual with a NaN, which must never rank first."""
        total = np.maximum(self.columns["G"], 0).sum(axis=1)
        if self.columns["H"].size:
            total += np.maximum(abs(self.columns["H"]) - _EQUALITY_TOLERANCE, 0).sum(axis=1)
        total[np.isnan(total) | np.isnan(self.F).any(axis=1)] = np.inf
        return total

    def population(self) -> Population:
        population = Population.new(*(item for name, values in self.columns.items() for item in (name, values.copy())))
        for individual in population:
            individual.evaluated.update(self.columns)
        return population

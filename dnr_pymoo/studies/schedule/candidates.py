"""The configurations that a schedule may use, with their figures at the typical steps."""

import numpy as np
from scipy.sparse import csr_array

from dnr_pymoo.backends.step_model import StepModel
from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.studies.schedule.paths import Costs, Paths
from dnr_pymoo.studies.schedule.typical import TypicalSteps

_PER_VIOLATION = 1e3  # in kWh, only to rank candidates


class Candidates:
    """Each keeps its number. Number 0 is the configuration nearest to the present state."""

    def __init__(self, model: StepModel, series: LoadCases, typical: TypicalSteps) -> None:
        self.model = model
        self.graph = model.question.graph
        self.series = series
        self.typical = typical
        self.opened = np.empty((0, self.graph.n_loops), INDEX)
        self._hourly = Costs(*np.empty((2, len(typical.shapes), 0)))
        self._numbers: dict[bytes, int] = {}
        self.add(self.graph.start[None])

    def __len__(self) -> int:
        return len(self.opened)

    def add(self, opened: Array) -> Array:
        """The number of each."""
        keys = [row.tobytes() for row in np.packbits(self.graph.really_open(opened), axis=1)]
        if new := {key: row for row, key in enumerate(keys) if key not in self._numbers}:
            self._numbers |= dict(zip(new, range(len(self), len(self) + len(new))))
            fresh = np.sort(opened[list(new.values())]).astype(INDEX)
            self.opened = np.vstack([self.opened, fresh])
            self._hourly = Costs(*map(np.hstack, zip(self._hourly, self._costs(fresh, self.typical.shapes))))
        return np.array([self._numbers[key] for key in keys], np.int64)

    def look_at(self, steps: Array) -> None:
        """From now on, they are no longer seen as the mean of their cluster."""
        self.typical = self.typical.with_real(steps, self.series.shapes)
        self._hourly = Costs(*map(np.vstack, zip(self._hourly, self._costs(self.opened, self.series.shapes[steps]))))

    def _costs(self, opened: Array, shapes: Array) -> Costs:
        return Costs.of(self.model.evaluate(opened, shapes), np.ones(1))

    def costs(self, numbers: Array, cuts: Array) -> Costs:
        """In the blocks of steps that begin at `cuts`."""
        hours = self.series.hours
        places = np.searchsorted(cuts, np.arange(len(hours)), "right") - 1, self.typical.of_step
        shape = len(cuts), len(self.typical.shapes)
        count, duration = (csr_array((weight, places), shape) for weight in (np.ones(len(hours)), hours))
        return Costs(count @ self._hourly.violation[:, numbers], duration @ self._hourly.energy_kwh[:, numbers])

    def paths(self, numbers: Array, cuts: Array) -> Paths:
        return Paths(self.graph, self.opened[numbers], self.costs(numbers, cuts))

    def regret(self, path: Array) -> Array:
        """By candidate: the least share by which it is worse than the path, at any typical step."""
        value = self._hourly.energy_kwh + _PER_VIOLATION * self._hourly.violation
        on_path = np.zeros(len(value))
        np.maximum.at(on_path, self.typical.of_step, value[self.typical.of_step, path])
        return (value / np.maximum(on_path, 1e-12)[:, None]).min(axis=0) - 1

    def most_useful(self, numbers: Array, count: int) -> Array:
        """Some that serve all steps well together, if changes were free. They are chosen greedily."""
        if len(numbers) <= count:
            return numbers
        hours = np.bincount(self.typical.of_step, self.series.hours, len(self.typical.shapes))
        value = (hours[:, None] * self._hourly.energy_kwh + _PER_VIOLATION * self._hourly.violation)[:, numbers]
        chosen = []
        for _ in range(count):
            chosen.append(value.sum(axis=0).argmin())
            value = np.minimum(value, value[:, chosen[-1:]])
        return np.unique(numbers[chosen])

    def seems_beyond_limits(self, number: int) -> Array:
        """By step."""
        return self._hourly.violation[self.typical.of_step, number] > 0

    @property
    def fail_at_a_real_step(self) -> bool:
        """All of them, at the same one."""
        return bool(self._hourly.violation[self.typical.n_means :].all(axis=1).any())

"""How often things fail and who depends on them, as a back end reads it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, counted, raise_faults, some
from dnr_pymoo.grid.switching.wiring import Wiring
from dnr_pymoo.objectives.reliability import INDICES
from dnr_pymoo.settings import ProblemSettings, ReliabilitySettings

_SUSPICIOUS_PER_YEAR = 20


class Customers(NamedTuple):
    """By load."""

    load: Array  # its id
    bus: Array  # a vertex of the wiring
    number: Array


class Stated(NamedTuple):
    """What the network itself says. Each array is by vertex, with NaN where it says nothing."""

    failures_per_year: Array
    repair_h: Array
    length_km: Array
    customers: Customers
    faults: list[str]  # values that cannot be used, each as a clause that names the place
    has_rates: bool  # whether usable or not


@dataclass(frozen=True, eq=False)
class Failures:
    per_year: Array  # by vertex, as is the next
    repair_h: Array
    switching_h: float
    remote_h: float
    customers: Customers

    def waiting_h(self) -> tuple[Array, Array, Array]:
        """By failing vertex, how long a load is off that remote control, a crew, or only the repair brings back."""
        by_crew = np.minimum(self.repair_h, self.switching_h)
        return np.minimum(by_crew, self.remote_h), by_crew, self.repair_h


def failures_of(stated: Stated, wiring: Wiring, settings: ProblemSettings, notes: list[str]) -> Failures | None:
    """None if nothing fails. Bad values are refused only if the settings ask about reliability."""
    given = settings.reliability
    objectives = [index.name for index in INDICES if index.name in settings.objectives]
    is_line = wiring.table == "line"
    per_year, repair_h = stated.failures_per_year.copy(), stated.repair_h.copy()
    is_by_length = is_line & np.isnan(per_year) & (given.failures_per_km is not None)
    per_year[is_by_length] = (given.failures_per_km or 0.0) * stated.length_km[is_by_length]
    if given.repair_h is not None:
        repair_h[is_line & np.isnan(repair_h)] = given.repair_h
    fails = per_year > 0

    faults = list(stated.faults)
    if not faults and (lacking := fails & np.isnan(repair_h)).any():
        faults.append(f"{_named(wiring, lacking)} has a failure rate, but no repair time (repair_h)")
    if objectives or given != ReliabilitySettings():
        raise_faults("Reliability", [f"{fault}." for fault in faults])
    if faults:
        if stated.has_rates:
            notes.append(f"There are no reliability indices, because {some(faults, 3)}.")
        return None
    if not fails.any():
        advice = "Give the lines failures_per_year, or set reliability.failures_per_km."
        if is_by_length.any() and np.isnan(stated.length_km[is_by_length]).all():
            advice = "reliability.failures_per_km needs lines whose length has a unit."
        if objectives:
            raise InputError(f"The objective {objectives[0]} needs failure rates, and nothing has one. {advice}")
        if given != ReliabilitySettings():
            notes.append(f"There are no reliability indices, because nothing has a failure rate. {advice}")
        return None
    if set(objectives) - {"ens"} and not stated.customers.number.any():
        raise InputError("The objectives saifi and saidi need customers, and every load has 0. Use ens.")

    if (unknown := is_line & np.isnan(per_year)).any():
        lines = f"{counted(int(unknown.sum()), 'line')} without a failure rate"
        notes.append(f"The reliability indices leave out the faults of {lines}: {some(wiring.index[unknown], 5)}.")
    if (frequent := per_year > _SUSPICIOUS_PER_YEAR).any():
        notes.append(f"Check the units: {_named(wiring, frequent)} fails over {_SUSPICIOUS_PER_YEAR} times a year.")
    if is_by_length.sum() > 1 and (stated.length_km[is_by_length] == 1).all():
        notes.append("Every line of this network counts as 1 km long, so each fails reliability.failures_per_km times.")
    times = given.switching_h, given.remote_h
    return Failures(np.nan_to_num(per_year), np.nan_to_num(repair_h), *times, stated.customers)


def _named(wiring: Wiring, vertices: Array) -> str:
    return some((wiring.label(*element) for element in wiring.elements_at(vertices)), 5)

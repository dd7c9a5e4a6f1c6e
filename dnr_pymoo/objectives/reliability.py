"""The interruptions of a year: how many and how long for the mean customer, and the energy that is not supplied."""

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import RISK_FIRST
from dnr_pymoo.objectives import Batch, Objective


def saifi(batch: Batch) -> Array:
    return batch.reliability[:, 0]


def saidi_h(batch: Batch) -> Array:
    return batch.reliability[:, 1]


def ens_kwh(batch: Batch) -> Array:
    return batch.reliability[:, 2]


SAIFI = Objective("saifi", "saifi", "SAIFI", "a year", saifi, RISK_FIRST, needs_failures=True)
SAIDI = Objective("saidi", "saidi_h", "SAIDI", "h a year", saidi_h, RISK_FIRST, needs_failures=True)
ENS = Objective("ens", "ens_kwh", "energy not supplied", "kWh a year", ens_kwh, RISK_FIRST, needs_failures=True)
INDICES = SAIFI, SAIDI, ENS

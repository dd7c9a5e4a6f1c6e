"""The largest deviation from 1 p.u."""

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import VM_MAX_PU, VM_MIN_PU, VOLTAGE_PEAK
from dnr_pymoo.objectives import Batch, Objective


def deviation_pu(batch: Batch) -> Array:
    return np.maximum(1 - batch.figures[:, VM_MIN_PU], batch.figures[:, VM_MAX_PU] - 1)


VOLTAGE = Objective("voltage", "deviation_pu", "largest voltage deviation", "p.u.", deviation_pu, VOLTAGE_PEAK)

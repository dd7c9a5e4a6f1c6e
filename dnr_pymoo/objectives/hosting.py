"""The generation that is placed, which must keep the limits both at its full output and switched off."""

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.objectives import Batch, Objective


def negative_kw(batch: Batch) -> Array:
    return 0.0 * batch.loss_kw - batch.placed_kw


HOSTING = Objective("hosting", "hosting_kw", "hosting capacity", "kW", negative_kw, sign=-1)

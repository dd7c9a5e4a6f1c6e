"""All active losses, as a mean over time (the paper's equation 1)."""

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_ALONE
from dnr_pymoo.objectives import Batch, Objective


def loss_kw(batch: Batch) -> Array:
    return batch.loss_kw


LOSS = Objective("loss", "loss_kw", "loss", "kW", loss_kw, LOSS_ALONE)

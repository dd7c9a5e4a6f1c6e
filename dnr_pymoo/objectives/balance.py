"""The highest loading of any branch."""

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOADING_PEAK, LOADING_PERCENT
from dnr_pymoo.objectives import Batch, Objective


def loading_percent(batch: Batch) -> Array:
    return batch.figures[:, LOADING_PERCENT]


BALANCE = Objective(
    "balance", "loading_percent", "highest loading", "%", loading_percent, LOADING_PEAK, needs_ratings=True
)

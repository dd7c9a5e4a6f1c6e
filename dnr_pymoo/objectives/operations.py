"""The elements that change state. The local search lowers the loss within each count of them."""

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_ALONE
from dnr_pymoo.objectives import Batch, Objective


def operations(batch: Batch) -> Array:
    return batch.operations


OPERATIONS = Objective("operations", "operations", "operations", "", operations, LOSS_ALONE)

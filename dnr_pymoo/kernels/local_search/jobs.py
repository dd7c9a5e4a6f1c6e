"""What the compiled search is asked to do with each individual."""

import numpy as np

from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.kernels.local_search.descent import NO_CAP
from dnr_pymoo.kernels.reliability.arrays import N_SUMS

# The kinds of job.
DESCEND, ITERATE, UNDO, UNDO_OR_GAIN = range(4)


def new_jobs(size: int, random: np.random.Generator) -> Array:
    """Jobs that descend on loss without a cap. `work` bounds their checked moves and kicks, in visits of a node.

    `fee` is what an operation costs, in kW, and `mix` the weight of each sum of the reliability kernel in the risk.
    """
    integers = dict.fromkeys(("kind", "cap", "goal", "kicks", "work"), np.int64)
    outcome = dict.fromkeys(("violation", "peak", "loss"), float)
    jobs = records(size, seed=np.uint64, **integers, fee=float, mix=(float, N_SUMS), **outcome)
    jobs["seed"] = random.bit_generator.random_raw(size)
    jobs["cap"] = NO_CAP
    return jobs

"""What the compiled search is asked to do with each individual."""

import numpy as np

from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.kernels.local_search.descent import NO_CAP

# The kinds of job.
DESCEND, ITERATE, UNDO, UNDO_OR_GAIN = range(4)


def new_jobs(size: int, random: np.random.Generator) -> Array:
    """Jobs that descend on loss without a cap. `work` bounds their checked moves and kicks, in visits of a node.

    `fee` is what an operation costs, in kW.
    """
    integers = dict.fromkeys(("kind", "cap", "goal", "kicks", "work"), np.int64)
    jobs = records(size, seed=np.uint64, **integers, fee=float, violation=float, peak=float, loss=float)
    jobs["seed"] = random.bit_generator.random_raw(size)
    jobs["cap"] = NO_CAP
    return jobs

"""A digest of numbers, as checkpoints record it. A change here would turn away stored checkpoints."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np


def digest(arrays: Iterable[Any]) -> str:
    hashed = hashlib.sha256()
    for values in arrays:
        # Single precision, so that a net which has been through a text file is still the same net.
        hashed.update(np.nan_to_num(np.asarray(values, dtype=float), nan=-1e30).astype("<f4").tobytes())
    return hashed.hexdigest()

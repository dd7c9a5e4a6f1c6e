"""The array types that all parts share."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Unsigned, so that the compiler drops the test for a negative index from every array access.
INDEX = np.uint32


def records(size: int, /, **fields: Any) -> Array:
    """A zeroed array of records, whose fields a kernel reads as attributes."""
    return np.zeros(size, _record_type(*fields.items()))


@cache
def _record_type(*fields: tuple[str, Any]) -> np.dtype[Any]:
    return np.dtype(list(fields), align=True)

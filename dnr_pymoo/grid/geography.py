"""Where a network's buses and lines lie."""

from typing import Any, NamedTuple

from dnr_pymoo.common.arrays import Array


class Geography(NamedTuple):
    """Points, one row each, by the index of those elements that have any."""

    buses: dict[Any, Array]
    lines: dict[int, Array]

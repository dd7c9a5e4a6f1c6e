"""Where a net's buses and lines lie."""

import json
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.geography import Geography


def geography(net: pandapowerNet) -> Geography:
    return Geography(_places(net, "bus"), _places(net, "line"))


def _places(net: pandapowerNet, table: str) -> dict[int, Array]:
    if "geo" not in net[table]:
        return {}
    points = {index: _points(geo) for index, geo in net[table]["geo"].dropna().items()}
    return {index: found for index, found in points.items() if found is not None}


def _points(geo: Any) -> Array | None:
    """The coordinates of a GeoJSON point or line, one row each."""
    try:
        points = np.atleast_2d(np.array((json.loads(geo) if isinstance(geo, str) else geo)["coordinates"], float))
    except (TypeError, ValueError, KeyError, IndexError, RecursionError):
        return None
    return points[:, :2] if points.ndim == 2 and points.shape[1] > 1 and (abs(points) < 1e12).all() else None

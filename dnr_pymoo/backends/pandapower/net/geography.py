"""Where a net's buses and lines lie."""

import json
from typing import Any, NamedTuple

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.common.arrays import Array


class Geography(NamedTuple):
    """Points, one row each, by the index of those elements that have any."""

    buses: dict[Any, Array]
    lines: dict[int, Array]


def geography(net: pandapowerNet) -> Geography:
    if not isinstance(net, pandapowerNet):  # an OpenDSS model
        return Geography({bus: np.array([point]) for bus, point in net.coordinates.items()}, {})
    places = (net[table]["geo"].dropna().items() if "geo" in net[table] else () for table in ("bus", "line"))
    return Geography(*({index: found for index, geo in own if (found := _points(geo)) is not None} for own in places))


def _points(geo: Any) -> Array | None:
    """The coordinates of a GeoJSON point or line, one row each."""
    try:
        points = np.atleast_2d(np.array((json.loads(geo) if isinstance(geo, str) else geo)["coordinates"], float))
    except (TypeError, ValueError, KeyError, IndexError, RecursionError):
        return None
    return points[:, :2] if points.ndim == 2 and points.shape[1] > 1 and (abs(points) < 1e12).all() else None

"""Placed generators and capacitors, as static generators of a pandapower net."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandapower as pp

from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.result import Placed


def add_devices(net: pp.pandapowerNet, placed: Sequence[Placed]) -> None:
    for device in placed:
        pp.create_sgen(net, device.bus, device.p_kw / 1e3, device.q_kvar / 1e3, name=f"placed {device.kind}")


def with_constant_devices(cases: LoadCases | None, count: int) -> LoadCases | None:
    """They follow no factor."""
    if cases is None:
        return None
    return replace(cases, shape_of=cases.shape_of | {"sgen": np.pad(cases.shape_of["sgen"], ((0, 0), (0, count)))})

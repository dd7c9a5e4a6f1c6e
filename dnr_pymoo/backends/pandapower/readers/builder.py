"""Columns of figures to the buses, loads and lines of a pandapower net."""

from typing import Any

import numpy as np
import pandapower as pp

from dnr_pymoo.backends.pandapower.net.mending import with_impedance
from dnr_pymoo.common.arrays import Array


def add_buses(net: pp.pandapowerNet, index: Array, names: Any, vn_kv: Array, p_mw: Array, q_mvar: Array) -> None:
    """Each bus gets a load, or a static generator if its power is negative, with the bus's own index."""
    pp.create_buses(net, len(index), vn_kv, index=index, name=names)
    feeds = p_mw < 0
    if not feeds.all():
        pp.create_loads(net, index[~feeds], p_mw[~feeds], q_mvar[~feeds], index=index[~feeds])
        if (is_empty := (p_mw == 0) & (q_mvar == 0)).any():
            net.load["customers"] = np.where(is_empty, 0.0, np.nan)[~feeds]  # or each would count as a customer
    if feeds.any():
        pp.create_sgens(net, index[feeds], -p_mw[feeds], -q_mvar[feeds], index=index[feeds])


def add_lines(
    net: pp.pandapowerNet,
    index: Array,
    names: Any,
    ends: tuple[Array, Array],
    r_ohm: Array,
    x_ohm: Array,
    max_i_ka: Array,
    closed: Array,
    c_nf: Array | float = 0.0,
) -> None:
    """Lines of 1 km. A rating of NaN is no rating."""
    pp.create_lines_from_parameters(
        net, *ends, np.ones(len(index)), r_ohm, x_ohm, c_nf, max_i_ka, index=index, name=names, in_service=closed
    )
    with_impedance(net)

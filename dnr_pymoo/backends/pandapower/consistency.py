"""A solved state checked against itself, because a NaN or a missing row in pandapower's results looks like no fault."""

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import bus_rows, numbers
from dnr_pymoo.backends.pandapower.net.mending import SHARES
from dnr_pymoo.backends.pandapower.net.powers import POWERED, PRODUCERS, constant_power
from dnr_pymoo.backends.pandapower.result_tables import result
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some

_SHARE_OF_FLOW = 1e-6


def inconsistency(net: pandapowerNet, supplied: Array, vm_pu: Array, loss_kw: float, tolerance_kw: float) -> str | None:
    """The buses with a voltage must be those that the wiring supplies, and the powers must balance."""
    for wrong, complaint in (
        (supplied & ~np.isfinite(vm_pu), "is connected to a source but has no voltage"),
        (~supplied & np.isfinite(vm_pu), "has a voltage but is connected to no source"),
    ):
        if wrong.any():
            return f"bus {some(net.bus.index[wrong])} {complaint}"
    drawn = [result(net, table, "p_mw") * (-1 if table in PRODUCERS else 1) for table in (*POWERED, "shunt")]
    drawn += [-result(net, "ext_grid", "p_mw"), result(net, "load_dc", "p_dc_mw"), result(net, "source_dc", "p_dc_mw")]
    drawn_kw = 1e3 * np.nan_to_num(np.concatenate(drawn))
    slack_kw = _SHARE_OF_FLOW * abs(drawn_kw).sum() + 10 * tolerance_kw * np.sqrt(len(vm_pu)) + _doubt_kw(net, vm_pu)
    if abs(drawn_kw.sum() + loss_kw) > slack_kw:
        return f"the sources give {-drawn_kw.sum():,.3f} kW more than is consumed, but the loss is {loss_kw:,.3f} kW"
    return None


def _doubt_kw(net: pandapowerNet, vm_pu: Array) -> float:
    """What pandapower's tables are known to leave unbalanced.

    It solves with the voltage dependence of a busbar's loads on all the power there, but reports it on each load alone.
    And it reports no active power for a compensator's resistance.
    """
    doubt = 0.0
    if len(net.ssc):
        kv = result(net, "ssc", "vm_pu") * numbers(net.bus, "vn_kv")[bus_rows(net, net.ssc.bus)]
        doubt += 1.1 * np.nansum((result(net, "ssc", "q_mvar") / kv) ** 2 * numbers(net.ssc, "r_ohm"))
    depends = np.any([numbers(net.load, column) != 0 for column in SHARES], axis=0)
    if depends.any():
        # Fused buses have the same voltage to the last bit.
        doubtful = np.isin(vm_pu, vm_pu[bus_rows(net, net.load.bus[depends])])
        for table in POWERED:
            rows = bus_rows(net, net[table].bus)
            doubt += np.nansum(abs(constant_power(net, table).real * (vm_pu[rows] ** 2 - 1)) * doubtful[rows])
    return 1e3 * doubt

"""The usual mixed-integer cone model of reconfiguration, in SCIP, for a net of lines and loads."""

import numpy as np
import pandapower as pp
from pyscipopt import Model, quicksum

_LOWEST, _HIGHEST = 0.9**2, 1.1**2


def textbook_gap(net: pp.pandapowerNet, known_kw: float, seconds: float) -> tuple[float, float]:
    """The seconds to a gap of 0.01%, or all of them, and the gap in percent. It is told the best known loss."""
    drawn = {}
    for column in ("p_mw", "q_mvar"):
        generated = net.sgen.groupby("bus")[column].sum()
        drawn[column] = net.load.groupby("bus")[column].sum().sub(generated, fill_value=0)
    most = 1.5 * float(np.hypot(*(powers.abs().sum() for powers in drawn.values())))
    source_v = dict(zip(net.ext_grid.bus, net.ext_grid.vm_pu**2))
    model = Model()
    v = {bus: model.addVar(lb=source_v.get(bus, _LOWEST), ub=source_v.get(bus, _HIGHEST)) for bus in net.bus.index}
    real: dict[int, list[object]] = {bus: [] for bus in v}
    reactive: dict[int, list[object]] = {bus: [] for bus in v}
    parents: dict[int, list[object]] = {bus: [] for bus in v}
    losses = []
    for line in net.line.itertuples():
        start, end = line.from_bus, line.to_bus
        per_ohm = line.length_km / net.bus.vn_kv[start] ** 2
        r, x = line.r_ohm_per_km * per_ohm, line.x_ohm_per_km * per_ohm
        p = model.addVar(lb=-most, ub=most)
        q = model.addVar(lb=-most, ub=most)
        current = model.addVar()
        forwards, backwards = model.addVar(vtype="B"), model.addVar(vtype="B")
        closed = forwards + backwards
        apart = v[start] - v[end] - 2 * (r * p + x * q) + (r * r + x * x) * current
        model.addConss([closed <= 1, p * p + q * q <= current * v[start], current <= most**2 * closed])
        for sign in (-1, 1):
            model.addConss([sign * flow <= most * closed for flow in (p, q)])
            model.addCons(sign * apart <= (_HIGHEST - _LOWEST) * (1 - closed))
        for into, sent, lost in ((real, p, r * current), (reactive, q, x * current)):
            into[start].append(-sent)
            into[end].append(sent - lost)
        parents[end].append(forwards)
        parents[start].append(backwards)
        losses.append(1e3 * r * current)
    for bus in v:
        model.addCons(quicksum(parents[bus]) == int(bus not in source_v))
        if bus not in source_v:
            model.addCons(quicksum(real[bus]) == drawn["p_mw"].get(bus, 0.0))
            model.addCons(quicksum(reactive[bus]) == drawn["q_mvar"].get(bus, 0.0))
    model.setObjective(quicksum(losses))
    model.setObjlimit(1.0001 * known_kw)
    model.setParams({"limits/time": seconds, "limits/gap": 1e-4, "display/verblevel": 0})
    model.optimize()
    return model.getSolvingTime(), float(np.clip(100 * (1 - model.getDualbound() / known_kw), 0, 100))

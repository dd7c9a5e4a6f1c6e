"""What is odd in a sound net, and gets a note or a refusal."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import flags, numbers
from dnr_pymoo.backends.pandapower.net.wiring import set_points
from dnr_pymoo.common.errors import counted, raise_faults, some
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.wiring import Wiring


def without_clashes(net: pandapowerNet, wiring: Wiring, notes: list[str]) -> Wiring:
    """Refuse two set points on a live busbar that no switch can part. A dead one is kept dead."""
    switches = wiring.switches
    fixed = switches["closed"] & switches["ideal"] & ~(switches["may_move"] & (wiring.element == "switch"))
    fusing = wiring.is_coupler & wiring.any_switch(fixed) & wiring.in_service[wiring.joints].all(axis=1)
    busbar = components(wiring.n_buses, wiring.joints[fusing])
    by_busbar = defaultdict(list)
    for table, *columns in set_points(net):
        for index, row, vm_pu, va_degree in zip(*columns):
            by_busbar[busbar[row]].append((f"{table} {index}", row, vm_pu, va_degree))
    in_service = wiring.in_service.copy()
    faults = []
    for holders in by_busbar.values():
        who, rows, *quantities = zip(*holders)
        differ = any(np.fmax.reduce(values) - np.fmin.reduce(values) > 1e-8 for values in quantities)
        if differ and in_service[rows[0]]:
            clash = f"{' and '.join(who)} hold different voltages at bus {some(np.unique(wiring.index[list(rows)]))}"
            if wiring.supplied_buses(wiring.present)[rows[0]]:
                faults.append(f"{clash}. Give them one set point")
            else:
                notes.append(f"{clash}, which is dead and is kept so, as if it were out of service.")
                in_service[np.flatnonzero(busbar == busbar[rows[0]])] = False
    raise_faults("The network", faults)
    return replace(wiring, in_service=in_service)


def doubts(net: pandapowerNet, graph: SwitchGraph, controls: bool) -> Iterator[str]:
    if graph.fixed_loops:
        yield (
            f"The network keeps {counted(graph.fixed_loops, 'closed loop')} in which nothing may switch. "
            "Examples are parallel transformers, a meshed upstream grid and locked elements."
        )
    if flags(net.controller).any() and not controls:
        yield "The network's controllers are not run: taps and set points stay as they are. controls=true runs them."
    elif controls and not flags(net.controller).any():
        yield "controls=true changes nothing, as the network has no controller in service."
    for table in ("trafo", "trafo3w", "impedance", "line"):
        idle = net[table].index[~flags(net[table])]
        if len(idle) and table != graph.element:
            yield f"Left alone: {table} {some(idle)}, because it is out of service and is no {graph.element}."
    for table, column in (("line", "r_ohm_per_km"), ("trafo", "vkr_percent")):
        if len(negative := net[table].index[numbers(net[table], column) < 0]):
            yield f"The resistance of {table} {some(negative)} is negative. It is kept, and lowers the loss."

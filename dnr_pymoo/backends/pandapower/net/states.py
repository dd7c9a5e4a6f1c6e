"""Putting a pandapower net into a switching state."""

import copy
from collections.abc import Iterable
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import BRANCH_BUSES, bus_rows, flags, source_flags
from dnr_pymoo.backends.pandapower.net.mending import mend
from dnr_pymoo.backends.pandapower.net.validation import RULES
from dnr_pymoo.backends.pandapower.net.wiring import wire
from dnr_pymoo.grid.switching.wiring import Element, Wiring


def working_copy(net: pandapowerNet) -> pandapowerNet:
    """A copy to mend and solve. It shares the many empty tables and the types, which neither changes."""
    working = copy.copy(net)
    for name, value in net.items():
        if isinstance(value, pd.DataFrame) and (len(value) or name in RULES):
            working[name] = value.copy()
    working.user_pf_options = dict(net.user_pf_options)
    return working


def set_state(net: pandapowerNet, found: pandapowerNet, wiring: Wiring, open_elements: Iterable[int]) -> None:
    """Change `net`, a copy of `found`, so that exactly these elements are open and only the wiring's sources feed."""
    open_elements = list(open_elements)
    net.line["in_service"], net.switch["closed"] = wiring.positions(open_elements)
    for table in BRANCH_BUSES:
        if table != "line" and len(found[table]):
            net[table]["in_service"] = wiring.in_service[wiring.table == table]
    for table, holds in source_flags(found).items():
        if table == "gen":
            holds = flags(found.gen)
        if holds.any():
            is_lost = holds & ~wiring.holds_voltage[bus_rows(found, found[table].bus)]
            net[table]["in_service"] = flags(found[table]) & ~is_lost
    if len(link := found.dcline):
        # pandapower would go on feeding one end of a link whose other end is dead.
        live = wiring.supplied_buses(open_elements)
        net.dcline["in_service"] = flags(link) & live[bus_rows(net, link.from_bus)] & live[bus_rows(net, link.to_bus)]


def reconfigured(
    net: pandapowerNet,
    element: str,
    open_elements: Iterable[int],
    switched_off: Iterable[Element],
    options: dict[str, Any],
) -> pandapowerNet:
    """A copy without power-flow results. At a bus that is `switched_off`, that means its sources."""
    net = copy.deepcopy(net)
    mend(net)
    wiring = wire(net, "lines" if element == "line" else "switches")
    set_state(net, net, wiring.without(wiring.vertices_of(switched_off)), open_elements)
    net.user_pf_options |= options
    for name in [name for name in net if name.startswith("res_") and isinstance(net[name], pd.DataFrame)]:
        net[name] = net[name].iloc[:0]
    net.converged = False
    return net

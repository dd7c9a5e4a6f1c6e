"""The voltage and loading limits of each bus and branch."""

from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.compiled import Array
from dnr_pymoo.errors import InputError, some
from dnr_pymoo.graphs import components
from dnr_pymoo.network.elements import BRANCH_BUSES, bus_rows, flags, numbers, source_rows

DEFAULT_VM_MIN_PU, DEFAULT_VM_MAX_PU, DEFAULT_LOADING_PERCENT = 0.9, 1.1, 100.0

# A relative excess below this is rounding, such as a source that is set exactly to its limit.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Limits:
    """By row of `net.bus`, and by branch in the order of `BRANCH_BUSES`."""

    vm_min_pu: Array
    vm_max_pu: Array
    loading_percent: Array
    busbar: Array  # buses that closed couplers fuse share a number, and count once in a violation

    def of_busbars(self) -> tuple[Array, Array]:
        """The tightest lower and upper limit on each bus's busbar."""
        low, high = np.zeros(len(self.busbar)), np.full(len(self.busbar), np.inf)
        np.maximum.at(low, self.busbar, self.vm_min_pu)
        np.minimum.at(high, self.busbar, self.vm_max_pu)
        return low[self.busbar], high[self.busbar]


def build_limits(
    net: pandapowerNet, vm_min_pu: float | None, vm_max_pu: float | None, loading_percent: float | None
) -> Limits:
    """A value that is given replaces the network's own, which replaces the default."""
    low, high = numbers(net.bus, "min_vm_pu"), numbers(net.bus, "max_vm_pu")
    # pandapower fills these columns with 0 and 2 for a bus that was created without limits.
    low[low == 0], high[high == 2] = np.nan, np.nan
    # Equal limits at a source pin its set point in an optimal power flow. No switch can change that voltage.
    sources = source_rows(net)
    pinned = sources[low[sources] == high[sources]]
    low[pinned] = high[pinned] = np.nan
    loading = np.concatenate([numbers(net[table], "max_loading_percent") for table in BRANCH_BUSES])
    loading[loading <= 0] = np.nan

    def settle(own: Array, given: float | None, default: float) -> Array:
        return np.where(np.isnan(own), default, own) if given is None else np.full(len(own), float(given))

    low, high = settle(low, vm_min_pu, DEFAULT_VM_MIN_PU), settle(high, vm_max_pu, DEFAULT_VM_MAX_PU)
    if (crossed := low > high).any():
        raise InputError(
            f"limits: vm_min_pu ({low[crossed][0]:g}) is above vm_max_pu ({high[crossed][0]:g}) "
            f"at bus {some(net.bus.index[crossed], 5)}."
        )
    switch = net.switch
    fusing = switch[flags(switch, "closed") & (switch.et.to_numpy() == "b") & ~(numbers(switch, "z_ohm") > 0)]
    pairs = np.column_stack([bus_rows(net, fusing.bus), bus_rows(net, fusing.element)])
    busbar = components(len(net.bus), pairs[flags(net.bus)[pairs].all(axis=1)])
    return Limits(low, high, settle(loading, loading_percent, DEFAULT_LOADING_PERCENT), busbar)

"""The limits that a net states."""

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import BRANCH_BUSES, bus_rows, flags, numbers, source_flags
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.grid.limits import DEFAULT_LOADING_PERCENT, DEFAULT_VM_MAX_PU, DEFAULT_VM_MIN_PU, Limits
from dnr_pymoo.grid.switching.wiring import Wiring
from dnr_pymoo.settings import LimitSettings

# A column of lines and transformers. Where it is true, the rating is one of apparent power, at nominal voltage.
BY_POWER = "rated_by_power"


def has_ratings(net: pandapowerNet) -> bool:
    transformers = any(flags(net[table]).any() for table in ("trafo", "trafo3w"))
    return bool(transformers or np.isfinite(numbers(net.line, "max_i_ka")).any())


def rated_switches(net: pandapowerNet, wiring: Wiring) -> Array:
    """The rows of those whose current is known: that of the line or transformer in series."""
    return np.flatnonzero((numbers(net.switch, "in_ka") > 0) & (wiring.switches["series"] >= 0))


def build_limits(net: pandapowerNet, wiring: Wiring, given: LimitSettings, outage: bool, notes: list[str]) -> Limits:
    """A value that is given replaces the network's own, which replaces the default."""
    branches = (*BRANCH_BUSES, "line_dc")

    def column(name: str) -> Array:
        values = np.concatenate([numbers(net[table], name) for table in branches])
        return np.where(values > 0, values, np.nan)

    stated, emergency = column("max_loading_percent"), column("max_loading_percent_nminus1")
    switches = rated_switches(net, wiring)
    stated = np.append(np.where(outage & ~np.isnan(emergency), emergency, stated), np.full(len(switches), np.nan))
    if len(unknown := np.setdiff1d(net.switch.index[numbers(net.switch, "in_ka") > 0], net.switch.index[switches])):
        notes.append(f"The rating of switch {some(unknown)} is not checked: no one line or transformer is in series.")
    gens = net.gen[source_flags(net)["gen"] & np.isfinite(numbers(net.gen, "max_p_mw"))]
    indices = [*(net[table].index for table in branches), net.switch.index[switches], gens.index]
    vertices = [
        np.arange(wiring.n_buses, wiring.n_vertices),
        np.zeros(len(net.line_dc), np.int64),
        wiring.joints[wiring.switches["series"][switches], 1],
        bus_rows(net, gens.bus),
    ]
    return Limits(
        *_voltages(net, wiring, given, notes),
        loading_percent=np.append(
            _settled(stated, given.loading_percent, DEFAULT_LOADING_PERCENT), [100.0] * len(gens)
        ),
        table=np.repeat([*branches, "switch", "gen"], [len(index) for index in indices]),
        index=np.concatenate(indices).astype(np.int64),
        vertex=np.concatenate(vertices),
        max_p_mw=np.append(np.full(len(stated), np.nan), numbers(gens, "max_p_mw")),
    )


def _settled(stated: Array, given: float | None, default: Array | float) -> Array:
    return np.where(np.isnan(stated), default, stated) if given is None else np.full(len(stated), float(given))


def _voltages(net: pandapowerNet, wiring: Wiring, given: LimitSettings, notes: list[str]) -> tuple[Array, Array]:
    low, high = numbers(net.bus, "min_vm_pu"), numbers(net.bus, "max_vm_pu")
    # Equal limits pin a set point in an optimal power flow. No switch can change that voltage.
    pinned = (low == high) & ~np.isnan(wiring.set_point[: wiring.n_buses])
    # pandapower fills these columns with 0 and 2 for a bus that was created without limits.
    no_low, no_high = (low == 0) | (low == high), (high == 2) | (low == high)
    replaced = ~pinned & (no_low & (given.vm_min_pu is None) | no_high & (given.vm_max_pu is None))
    if replaced.any():
        notes.append(
            f"The voltage limits of bus {some(net.bus.index[replaced])} are placeholders (equal, 0 or 2), "
            f"and are replaced by {DEFAULT_VM_MIN_PU} and {DEFAULT_VM_MAX_PU}."
        )
    low = _settled(np.where(no_low, np.nan, low), given.vm_min_pu, np.where(pinned, np.nan, DEFAULT_VM_MIN_PU))
    high = _settled(np.where(no_high, np.nan, high), given.vm_max_pu, np.where(pinned, np.nan, DEFAULT_VM_MAX_PU))
    if (crossed := low > high).any():
        raise InputError(
            f"limits: vm_min_pu ({low[crossed][0]:g}) is above vm_max_pu ({high[crossed][0]:g}) "
            f"at bus {some(net.bus.index[crossed], 5)}."
        )
    return low, high

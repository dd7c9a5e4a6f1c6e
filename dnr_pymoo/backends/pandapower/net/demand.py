"""The load at each bus, with the priorities and customers that `net.load` states."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from dnr_pymoo.backends.pandapower.net.elements import bus_rows, flags, names, numbers
from dnr_pymoo.backends.pandapower.net.powers import CONSUMERS, constant_power, impedance_power
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import label, some
from dnr_pymoo.common.spreadsheets.columns import is_blank
from dnr_pymoo.grid.demand import Demand
from dnr_pymoo.grid.load_cases import LoadCases


def read_demand(net: pandapowerNet, cases: LoadCases | None) -> Demand:
    """Generation at a bus does not make up for its load."""
    load_kw = weighted_kw = csr_array((len(net.bus), 1 if cases is None else cases.shapes.shape[1]))
    for table in CONSUMERS:
        if len(net[table]):
            power_kw = 1e3 * np.maximum((constant_power(net, table) + impedance_power(net, table)).real, 0)
            shapes = np.zeros(len(power_kw), np.int64) if cases is None else cases.shape_of[table][0]
            places = bus_rows(net, net[table].bus), shapes
            priority = _or_one(net, "priority") if table == "load" else 1.0
            load_kw = load_kw + csr_array((power_kw, places), load_kw.shape)
            weighted_kw = weighted_kw + csr_array((priority * power_kw, places), load_kw.shape)
    if not (numbers(net.load, "customers") > 0).any():
        return Demand(load_kw, weighted_kw)
    counts = customers_by_load(net) * flags(net.load)
    return Demand(load_kw, weighted_kw, np.bincount(bus_rows(net, net.load.bus), counts, len(net.bus)))


def customers_by_load(net: pandapowerNet) -> Array:
    return _or_one(net, "customers")


def doubts_on_loads(net: pandapowerNet) -> Iterator[str]:
    for column in ("priority", "customers"):
        if fault := bad_values(net, column):
            yield f"In the loads, {fault}. It counts as 1."
    customers = customers_by_load(net)
    if (fractional := customers % 1 != 0).any():
        places = some(
            (f"{count:g} at bus {bus}" for count, bus in zip(customers[fractional], net.load.bus[fractional])), 3
        )
        yield f"The column customers holds fractions: {places}. If one is meant as thousands, remove its separator."


def bad_values(net: pandapowerNet, column: str) -> str | None:
    """A clause that names the loads whose priority or customers are negative or no number, if there are any."""
    if column not in net.load:
        return None
    named = names(net, "load")
    bad = net.load[flags(net.load) & ~_is_sound(numbers(net.load, column))]
    places = [
        f"load {label(index, named.get(index))} at bus {bus} has {str(cell)[:30]!r}"
        for index, bus, cell in zip(bad.index, bad.bus, bad[column])
        if not is_blank(cell)
    ]
    return f"the column {column} must hold numbers of at least 0, but {some(places, 5)}" if places else None


def _or_one(net: pandapowerNet, column: str) -> Array:
    values = numbers(net.load, column)
    return np.where(_is_sound(values), values, 1.0)


def _is_sound(values: Array) -> Array:
    return np.isfinite(values) & (values >= 0)

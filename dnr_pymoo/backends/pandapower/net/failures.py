"""The failure rates and repair times that a pandapower net states."""

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.demand import bad_values, customers_by_load
from dnr_pymoo.backends.pandapower.net.elements import BRANCH_BUSES, bus_rows, flags, numbers
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.common.spreadsheets.columns import is_blank
from dnr_pymoo.grid.reliability.failures import Customers, Stated
from dnr_pymoo.grid.switching.wiring import Wiring

_TABLES = ("bus", *BRANCH_BUSES)


def read_failures(net: pandapowerNet, wiring: Wiring) -> Stated:
    faults = [fault] if (fault := bad_values(net, "customers")) else []
    per_year, repair_h = (_column(net, wiring, column, faults) for column in ("failures_per_year", "repair_h"))
    length_km = np.full(wiring.n_vertices, np.nan)
    length_km[wiring.lines] = numbers(net.line, "length_km")
    loads = flags(net.load)
    customers = Customers(
        net.load.index.to_numpy()[loads], bus_rows(net, net.load.bus[loads]), customers_by_load(net)[loads]
    )
    has_rates = any("failures_per_year" in net[table] for table in _TABLES)
    return Stated(per_year, repair_h, length_km, customers, faults, has_rates)


def _column(net: pandapowerNet, wiring: Wiring, column: str, faults: list[str]) -> Array:
    """By vertex."""
    found = []
    for table in _TABLES:
        values = numbers(net[table], column)
        found.append(values)
        if column in net[table]:
            odd = net[table][column][~(np.isfinite(values) & (values >= 0))]
            places = [
                f"{wiring.label(table, at)} has {str(cell)[:30]!r}" for at, cell in odd.items() if not is_blank(cell)
            ]
            if places:
                faults.append(f"the column {column} must hold numbers of at least 0, but {some(places, 5)}")
    return np.concatenate(found)

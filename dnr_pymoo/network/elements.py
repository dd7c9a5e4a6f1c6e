"""Looking up, naming, opening and closing the elements of a pandapower net."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.compiled import Array
from dnr_pymoo.errors import InputError, some
from dnr_pymoo.remarks import remark
from dnr_pymoo.spreadsheets.text import plain

# The buses of each kind of branch. Wherever all branches stand in one array, they are in this order.
BRANCH_BUSES = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
}

# Two microohms at 13 kV. It adds no loss of its own, and moves the other figures by about a part in ten million.
_LEAST_OHM_PER_KV = 1.5e-7


def flags(table: pd.DataFrame, column: str = "in_service") -> Array:
    return table[column].to_numpy(dtype=bool)


def numbers(table: pd.DataFrame, column: str) -> Array:
    """A column as floats, with NaN for whatever is missing or no number."""
    if column not in table:
        return np.full(len(table), np.nan)
    return pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan, copy=True)


def bus_rows(net: pandapowerNet, buses: Any) -> Array:
    """The positions in `net.bus` of these bus indices."""
    return net.bus.index.get_indexer(np.asarray(buses, dtype=np.int64))


def source_rows(net: pandapowerNet) -> Array:
    """The positions in `net.bus` of the buses that feed the network."""
    slack = net.gen.bus[flags(net.gen) & flags(net.gen, "slack")]
    rows = np.union1d(bus_rows(net, net.ext_grid.bus[flags(net.ext_grid)]), bus_rows(net, slack))
    return rows[flags(net.bus)[rows]]


def names(net: pandapowerNet, table: str) -> dict[int, str]:
    """The names of those elements that have one which says more than their index."""
    if "name" not in net[table]:
        return {}
    named = ((int(index), str(name).strip()) for index, name in net[table]["name"].dropna().items())
    return {index: name for index, name in named if name and name != str(index)}


def find(net: pandapowerNet, table: str, wanted: Iterable[int | str], setting: str) -> list[int]:
    """The indices of the elements that a setting gives: a number is an index, and a text is a name."""
    wanted, found, unknown = list(wanted), set(), []
    by_name = defaultdict(list)
    for index, name in names(net, table).items() if wanted else ():
        by_name[plain(name)].append(index)
    for item in wanted:
        named = by_name.get(plain(str(item)), [])
        if isinstance(item, str) and named:
            if len(named) > 1:
                raise InputError(f"{setting}: '{item}' is the name of {table} {some(named)}. Give one by index.")
            found.add(named[0])
        elif str(item).isdecimal() and int(item) in net[table].index:
            found.add(int(item))
            if named:
                remark(
                    f"{setting}: {item} is taken as an index. The {table} with the NAME {item} has index {named[0]}."
                )
        else:
            unknown.append(item)
    if unknown:
        raise InputError(
            f"{setting}: the network has no {table} {some(map(repr, unknown))}. {_hint(net, table, unknown[0])}"
        )
    return sorted(found)


def _hint(net: pandapowerNet, table: str, item: int | str) -> str:
    for other in ("line", "switch", "trafo", "bus"):
        for index, name in names(net, other).items():
            if plain(name).casefold() == plain(str(item)).casefold():
                own = net.switch.index[(net.switch.et == "l") & (net.switch.element == index)]
                has = f", which has the switch {some(own)}" if (table, other) == ("switch", "line") and len(own) else ""
                return f"'{name}' is the name of {other} {index}{has}."
    index = net[table].index
    return f"Its {table} indices run from {index.min()} to {index.max()}." if len(index) else "It has none."


def _open_lines(net: pandapowerNet) -> Array:
    opened = net.switch.element.to_numpy()[(net.switch.et.to_numpy() == "l") & ~flags(net.switch, "closed")]
    return ~flags(net.line) | np.isin(net.line.index, opened)


def open_elements(net: pandapowerNet, element: str) -> frozenset[int]:
    """Every switch that is open, or every line that is out of service or has an open switch."""
    is_open = _open_lines(net) if element == "line" else ~flags(net.switch, "closed")
    return frozenset(net[element].index[is_open].tolist())


def set_open(net: pandapowerNet, element: str, opened: Iterable[int]) -> None:
    """Change `net` so that exactly these elements are open. A line that stays open keeps its switch positions."""
    wanted = np.isin(net[element].index, list(opened))
    if element == "switch":
        net.switch["closed"] = ~wanted
        return
    present = _open_lines(net)
    net.line["in_service"] = np.where(wanted == present, flags(net.line), ~wanted)
    if len(net.switch):
        closing = np.isin(net.switch.element, net.line.index[present & ~wanted]) & (net.switch.et.to_numpy() == "l")
        net.switch["closed"] = flags(net.switch, "closed") | closing


def with_impedance(net: pandapowerNet) -> list[int]:
    """Give a negligible reactance to each line that has none, or next to no impedance, and return those lines.

    pandapower's default start divides by the reactance, and its tolerance cannot be met below the rounding error
    of the largest admittance. Where that is still so, the net's own options get the tolerance that can be met.
    """
    line = net.line
    length, vn_kv = numbers(line, "length_km"), numbers(net.bus, "vn_kv")[bus_rows(net, line.from_bus)]
    r_ohm, x_ohm = numbers(line, "r_ohm_per_km") * length, numbers(line, "x_ohm_per_km") * length
    least_ohm = _LEAST_OHM_PER_KV * vn_kv
    lacking = (x_ohm == 0) | (np.hypot(r_ohm, x_ohm) < least_ohm / 2)
    if lacking.any():
        for column in ("r_ohm_per_km", "c_nf_per_km", "g_us_per_km"):
            line[column] = np.where(length == 0, 0.0, numbers(line, column))
        length[length == 0] = 1.0
        line["length_km"] = length
        line["x_ohm_per_km"] = np.where(lacking, least_ohm / length, numbers(line, "x_ohm_per_km"))
    admittance = numbers(line, "parallel") * vn_kv**2 / np.hypot(r_ohm, np.where(lacking, least_ohm, x_ohm))
    rounding = 16 * np.finfo(float).eps * admittance.max(initial=0) / net.sn_mva
    if rounding > net.user_pf_options.get("tolerance_mva", 1e-8):
        net.user_pf_options["tolerance_mva"] = float(f"{2 * rounding:.0e}")
    return line.index[lacking].tolist()

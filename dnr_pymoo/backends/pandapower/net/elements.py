"""Looking up and naming the elements of a pandapower net."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.common.spreadsheets.text import plain
from dnr_pymoo.grid.switching.wiring import Element

# The buses of each kind of branch. Wherever all branches stand in one array, they are in this order.
BRANCH_BUSES = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
}
_PREFIXES = {"line": "line", "trafo": "trafo", "transformer": "trafo", "trafo3w": "trafo3w", "bus": "bus"}


def flags(table: pd.DataFrame, column: str = "in_service") -> Array:
    return table[column].to_numpy(dtype=bool)


def numbers(table: pd.DataFrame, column: str) -> Array:
    """A column as floats, with NaN for whatever is missing or no number."""
    if column not in table:
        return np.full(len(table), np.nan)
    values = table[column].to_numpy()
    if values.dtype.kind in "fiub":
        return values.astype(float)
    return pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan, copy=True)


def bus_rows(net: pandapowerNet, buses: Any) -> Array:
    """The positions in `net.bus` of these bus indices."""
    return net.bus.index.get_indexer(np.asarray(buses, dtype=np.int64))


def working(net: pandapowerNet, table: str) -> Array:
    """Which rows of a table of loads, sources or the like are in service, at a bus that is."""
    return flags(net[table]) & flags(net.bus)[bus_rows(net, net[table].bus)]


def source_flags(net: pandapowerNet) -> dict[str, Array]:
    """By table, which rows feed the network. A converter does so from a DC link."""
    return {
        "ext_grid": working(net, "ext_grid"),
        "gen": working(net, "gen") & flags(net.gen, "slack"),
        "vsc": working(net, "vsc") & (net.vsc.control_mode_ac == "slack").to_numpy(dtype=bool),
    }


def source_rows(net: pandapowerNet) -> Array:
    """The positions in `net.bus` of the buses that feed the network."""
    rows = [bus_rows(net, net[table].bus[is_source]) for table, is_source in source_flags(net).items()]
    return np.unique(np.concatenate(rows))


def names(net: pandapowerNet, table: str) -> dict[int, str]:
    """The names of those elements that have one which says more than their index."""
    if "name" not in net[table]:
        return {}
    named = ((int(index), str(name).strip()) for index, name in net[table]["name"].dropna().items())
    return {index: name for index, name in named if name and name != str(index)}


def find(net: pandapowerNet, table: str, wanted: Iterable[int | str], setting: str) -> list[int]:
    """The indices of the elements that a setting gives: a number is an index, a text is a name or mRID."""
    wanted = list(wanted)
    if not wanted:
        return []
    by_name = _indices_by_name(net, table)
    found = set()
    unknown = []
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
        hint = _hint(net, table, unknown[0], setting)
        raise InputError(f"{setting}: the network has no {table} {some(map(repr, unknown))}. {hint}")
    return sorted(found)


def _indices_by_name(net: pandapowerNet, table: str) -> dict[str, list[int]]:
    by_name = defaultdict(list)
    for index, name in names(net, table).items():
        by_name[plain(name)].append(index)
    # pandapower's CIM converter keeps the mRID here. Files write it with and without a leading underscore.
    for index, mrid in net[table].get("origin_id", pd.Series()).dropna().items():
        bare = str(mrid).lstrip("_")
        for spelling in (bare, f"_{bare}"):
            if index not in by_name[spelling]:
                by_name[spelling].append(int(index))
    return by_name


def _hint(net: pandapowerNet, table: str, item: int | str, setting: str) -> str:
    takes_prefixes = setting in ("outage", "faults")
    if takes_prefixes and table == "line" and ":" in str(item):
        return "The prefixes are trafo:, trafo3w: and bus:."
    for other in ("line", "switch", "trafo", "bus"):
        for index, name in names(net, other).items():
            if plain(name).casefold() == plain(str(item)).casefold():
                switches = net.switch.index[(net.switch.et == "l") & (net.switch.element == index)]
                if (table, other) == ("switch", "line") and len(switches):
                    return f"'{name}' is the name of line {index}, which has the switch {some(switches)}."
                advice = f" Write {other}:{index}." if takes_prefixes and other != "switch" else ""
                return f"'{name}' is the name of {other} {index}.{advice}"
    index = net[table].index
    return f"Its {table} indices run from {index.min()} to {index.max()}." if len(index) else "It has none."


def find_outages(net: pandapowerNet, wanted: Iterable[int | str], setting: str) -> list[Element]:
    """Lines, and with a prefix such as `trafo:` or `bus:` other elements. Only `faults` takes `all` of a kind."""
    line_names = _indices_by_name(net, "line")
    by_table: dict[str, list[int | str]] = {table: [] for table in ("line", "trafo", "trafo3w", "bus")}
    for item in wanted:
        if isinstance(item, int) or line_names.get(plain(item)):
            by_table["line"].append(item)
            continue
        prefix, _, name = (part.strip() for part in item.partition(":"))
        table = _PREFIXES.get(prefix.casefold()) if ":" in item else None
        if table is None:
            table, name = "line", item
        if name == "all" and setting == "faults":
            for kind in ("trafo", "trafo3w") if table == "trafo" else (table,):
                by_table[kind] += net[kind].index.tolist()
        else:
            by_table[table].append(int(name) if name.isdecimal() else name)
    return [Element(table, index) for table, items in by_table.items() for index in find(net, table, items, setting)]

"""What kind of switch a row is, and whether it is remote-controlled."""

import re
from collections.abc import Iterator

import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.common.spreadsheets.columns import as_flag, is_blank
from dnr_pymoo.grid.switching.wiring import new_gear

# The column of `net.line` for a line that is a switch itself. pandapower's own `type` tells cables from overhead lines.
LINE_TYPE = "switch_type"
_TYPES = {
    "breaker": ("cb", "breaker", "circuitbreaker", "recloser", "autorecloser"),
    "fuse": ("fuse",),
    "disconnector": ("ds", "disconnector", "disconnect", "disconnectswitch", "isolator"),
}


def read_gear(frame: pd.DataFrame, type_column: str) -> Array:
    """Any other type is a plain switch."""
    gear = new_gear(len(frame))
    if type_column in frame:
        types = [re.sub(r"[\s_-]", "", str(kind)).casefold() for kind in frame[type_column]]
        for field, words in _TYPES.items():
            gear[field] = [kind in words for kind in types]
    if "remote" in frame:
        gear["remote"] = [as_flag(cell) is True for cell in frame["remote"]]
    return gear


def doubts_on_gear(net: pandapowerNet) -> Iterator[str]:
    for table, column in (("switch", "type"), ("line", LINE_TYPE)):
        types = net[table].get(column, pd.Series()).drop_duplicates().dropna().astype(str)
        known = read_gear(types.to_frame(column), column)
        if len(
            odd := types[types.str.contains("fuse|breaker|reclos", case=False) & ~known["breaker"] & ~known["fuse"]]
        ):
            yield f"The type {some(map(repr, odd), 3)} counts as a plain switch. If it trips, write CB or fuse."
    if "failures_per_year" in net.switch:
        yield "The column failures_per_year of the switches is not read. Add their rates to those of their buses."
    for table in ("switch", "line"):
        cells = net[table].get("remote", pd.Series())
        if unclear := [(index, cell) for index, cell in cells.items() if as_flag(cell) is None and not is_blank(cell)]:
            places = some((f"{table} {index} ({str(cell)[:30]!r})" for index, cell in unclear), 5)
            yield f"The column remote is neither yes nor no at {places}. It counts as no."

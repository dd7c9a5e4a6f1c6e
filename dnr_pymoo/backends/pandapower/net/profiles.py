"""The time series that a net holds in `net.profiles`, as SimBench stores them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import flags, numbers
from dnr_pymoo.backends.pandapower.net.scenarios import all_ones
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, raise_faults, some
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.grid.load_cases import LoadCases

# For each table of the net: where its profiles stand, and what follows their names for real and reactive power.
_GENERATION = (("renewables", "powerplants"), ("",))
_PLACES = {
    "load": (("load",), ("_pload", "_qload")),
    "sgen": _GENERATION,
    "gen": _GENERATION,
    "storage": (("storage",), ("",)),
}
_TIME_FORMATS = ("%d.%m.%Y %H:%M", "ISO8601")
_HOUR = np.timedelta64(1, "h")


def read_profiles(net: pandapowerNet) -> LoadCases:
    stored = net.get("profiles")
    tables = {}
    if isinstance(stored, dict):
        tables = {place: table for place, table in stored.items() if isinstance(table, pd.DataFrame)}
    used: dict[tuple[str, str], int] = {}  # the number of each shape, by place and column; shape 0 is constant
    shape_of = all_ones(net)
    faults = []
    for element, (places, suffixes) in _PLACES.items():
        names = net[element].get("profile", pd.Series(None, net[element].index, object))
        named = (names.notna() & (names != "")).to_numpy() & flags(net[element])
        constant = names.index[~named & flags(net[element])]
        if len(constant):
            remark(f"scenarios: {element} {some(constant)} has no profile, and stays as it is at every step.")
        for name, rows in names[named].astype(str).groupby(names[named].astype(str)).indices.items():
            for part, column in enumerate(f"{name}{suffix}" for suffix in suffixes):
                place = next((candidate for candidate in places if column in tables.get(candidate, ())), None)
                if place:
                    shape = used.setdefault((place, column), len(used) + 1)
                    shape_of[element][part, np.flatnonzero(named)[rows]] = shape
                else:
                    owners = f"{element} {some(names.index[named][rows], 3)}"
                    faults.append(f"{owners} has the profile {name}, but net.profiles['{places[0]}'] has no {column}")
    if not tables or (not used and not faults):
        raise InputError("scenarios=profiles, but the net has no `profiles` that a column `profile` of it names.")
    raise_faults("scenarios", faults or list(_faults(tables, list(used))))
    shapes = [numbers(tables[place], column) for place, column in used]
    names, hours = _steps({place: tables[place] for place, _ in used})
    return LoadCases(names, np.full(len(names), hours), np.column_stack([np.ones(len(names)), *shapes]), shape_of)


def _faults(tables: dict[str, pd.DataFrame], used: list[tuple[str, str]]) -> Iterator[str]:
    longest = max((place for place, _ in used), key=lambda place: len(tables[place]))
    for place, column in used:
        table = tables[place]
        if list(table.columns).count(column) > 1:
            yield f"net.profiles['{place}'] has the profile {column} twice"
        elif len(table) < max(len(tables[longest]), 1):
            yield f"the profile {column} ends at row {len(table)}, those of {longest} at {len(tables[longest])}"
        else:
            gaps = np.flatnonzero(~np.isfinite(numbers(table, column)))
            if len(gaps):
                yield f"the profile {column} of {place} has no number in row {some(gaps, 5)}"


def _steps(tables: dict[str, pd.DataFrame]) -> tuple[list[str], float]:
    """Each step's name, and their length in hours."""
    timed = {place: table["time"] for place, table in tables.items() if "time" in table}
    if not timed:
        raise InputError("scenarios: the profiles have no column `time`, so the length of a step is unknown.")
    (first, written), *others = timed.items()
    times = _times(first, written)
    for place, other_written in others:
        if np.array_equal(other_written, written):
            continue
        rows = np.flatnonzero(_times(place, other_written) != times)
        if len(rows):
            raise InputError(f"scenarios: in row {rows[0]}, the profiles of {place} and {first} have different times.")
    lengths = np.diff(times) / _HOUR if len(times) > 1 else np.ones(1)
    usual = float(np.median(lengths))
    odd = np.flatnonzero(lengths != usual)
    # Summer time skips an hour in a spring night, and repeats one in an autumn night.
    before = pd.DatetimeIndex(times[odd])
    shift = lengths[odd] - usual
    in_season = np.where(before.month.isin((3, 4, 9, 10, 11)), abs(shift) == 1, False) & (before.hour <= 3)
    odd = odd[~in_season | (np.arange(len(odd)) >= 2 + np.ptp(times) / _HOUR // 4380)]
    if len(odd) or usual <= 0:
        row = int(odd[0]) + 1 if len(odd) else 1
        raise InputError(
            f"scenarios: in row {row}, the profiles of {first} jump from {written.iloc[row - 1]} to "
            f"{written.iloc[row]}, but their steps must be even."
        )
    return written.astype(str).tolist(), usual


def _times(place: str, written: pd.Series) -> Array:
    tries = (pd.to_datetime(written, format=pattern, errors="coerce", utc=True) for pattern in _TIME_FORMATS)
    times = max(tries, key=lambda parsed: parsed.count())
    bad = np.flatnonzero(times.isna())
    if len(bad):
        raise InputError(f"scenarios: in row {bad[0]}, the profiles of {place} have the time {written.iloc[bad[0]]!r}.")
    return times.dt.tz_localize(None).to_numpy()

"""The time series that a net holds in `net.profiles`, as SimBench stores them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.elements import flags, numbers
from dnr_pymoo.backends.pandapower.net.scenarios import Scenarios, all_ones
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, raise_faults, some
from dnr_pymoo.common.remarks import remark

# For each table of the net: where its profiles stand, and what follows their names for real and reactive power.
_GENERATION = (("renewables", "powerplants"), ("",))
_PLACES = {"load": (("load",), ("_pload", "_qload")), "sgen": _GENERATION, "gen": _GENERATION}
_PLACES["storage"] = (("storage",), ("",))
_TIME_FORMATS = ("%d.%m.%Y %H:%M", "ISO8601")
_HOUR = np.timedelta64(1, "h")


def read_profiles(net: pandapowerNet) -> Scenarios:
    stored = net.get("profiles")
    tables = (
        {key: own for key, own in stored.items() if isinstance(own, pd.DataFrame)} if isinstance(stored, dict) else {}
    )
    used, shape_of, faults = dict[tuple[str, str], int](), all_ones(net), []
    for element, (places, suffixes) in _PLACES.items():
        names = net[element].get("profile", pd.Series(None, net[element].index, object))
        named = (names.notna() & (names != "")).to_numpy() & flags(net[element])
        if len(constant := names.index[~named & flags(net[element])]):
            remark(f"scenarios: {element} {some(constant)} has no profile, and stays as it is at every step.")
        for name, rows in names[named].astype(str).groupby(names[named].astype(str)).indices.items():
            for part, column in enumerate(f"{name}{suffix}" for suffix in suffixes):
                if place := next((own for own in places if column in tables.get(own, ())), None):
                    shape_of[element][part, np.flatnonzero(named)[rows]] = used.setdefault(
                        (place, column), len(used) + 1
                    )
                else:
                    owners = f"{element} {some(names.index[named][rows], 3)}"
                    faults.append(f"{owners} has the profile {name}, but net.profiles['{places[0]}'] has no {column}")
    if not tables or not used and not faults:
        raise InputError("scenarios=profiles, but the net has no `profiles` that a column `profile` of it names.")
    raise_faults("scenarios", faults or list(_faults(tables, list(used))))
    shapes = [numbers(tables[place], column) for place, column in used]
    names, hours = _steps({place: tables[place] for place, _ in used})
    return Scenarios(names, np.full(len(names), hours), np.column_stack([np.ones(len(names)), *shapes]), shape_of)


def _faults(tables: dict[str, pd.DataFrame], used: list[tuple[str, str]]) -> Iterator[str]:
    longest = max((place for place, _ in used), key=lambda place: len(tables[place]))
    for place, column in used:
        table = tables[place]
        if list(table.columns).count(column) > 1:
            yield f"net.profiles['{place}'] has the profile {column} twice"
        elif len(table) < max(len(tables[longest]), 1):
            yield f"the profile {column} ends at row {len(table)}, those of {longest} at {len(tables[longest])}"
        elif len(gaps := np.flatnonzero(~np.isfinite(numbers(table, column)))):
            yield f"the profile {column} of {place} has no number in row {some(gaps, 5)}"


def _steps(tables: dict[str, pd.DataFrame]) -> tuple[list[str], float]:
    """Each step's name, and their length in hours."""
    timed = {place: own["time"] for place, own in tables.items() if "time" in own}
    if not timed:
        raise InputError("scenarios: the profiles have no column `time`, so the length of a step is unknown.")
    (first, written), *others = timed.items()
    times = _times(first, written)
    for place, own in others:
        if not np.array_equal(own, written) and len(rows := np.flatnonzero(_times(place, own) != times)):
            raise InputError(f"scenarios: in row {rows[0]}, the profiles of {place} and {first} have different times.")
    lengths = np.diff(times) / _HOUR if len(times) > 1 else np.ones(1)
    usual, odd = float(np.median(lengths)), np.flatnonzero(lengths != np.median(lengths))
    # Summer time skips an hour in a spring night, and repeats one in an autumn night.
    before, shift = pd.DatetimeIndex(times[odd]), lengths[odd] - usual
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
    tries = (pd.to_datetime(written, format=own, errors="coerce", utc=True) for own in _TIME_FORMATS)
    times = max(tries, key=lambda own: own.count())
    if len(bad := np.flatnonzero(times.isna())):
        raise InputError(f"scenarios: in row {bad[0]}, the profiles of {place} have the time {written.iloc[bad[0]]!r}.")
    return times.dt.tz_localize(None).to_numpy()

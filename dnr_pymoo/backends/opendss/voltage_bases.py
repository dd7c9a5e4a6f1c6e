"""The nominal voltage of each bus, and the nodes whose voltage can be compared with it."""

import numpy as np
import pandas as pd

from dnr_pymoo.backends.opendss.survey import Survey
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.common.graphs import components

# OpenDSS gives every bus the nearest base that is declared, however far off. Beyond this, the bus's own is missing.
_FITS = (0.6, 1.4)
_NEUTRAL = 0.35  # of the bus's highest voltage
_SAME = 0.01


def levels(survey: Survey, is_live: Array, notes: list[str]) -> tuple[Array, Array]:
    """By bus, its level in kV. By node, the volts of 1 p.u., or NaN at a neutral and where the base is unknown.

    `is_live` is by node, as found.
    """
    size = len(survey.buses)
    bus = survey.bus[1:]
    volts = np.where(is_live, abs(survey.found.voltages), abs(survey.reference))[1:]
    highest = np.zeros(size)
    np.fmax.at(highest, bus, volts)
    # Buses that closed lines join are of one level, however far the voltage falls along them.
    opened = survey.open_lines.difference(survey.picked_up)
    spans = [part.nodes.max(axis=1) for part in survey.parts if part.kind == "line" and part.name not in opened]
    zone = components(size, survey.bus[np.array(spans, np.int64).reshape(-1, 2)].clip(0))
    measured = np.sqrt(3) * pd.Series(highest).groupby(zone).transform("max").to_numpy().clip(1e-9) / 1e3
    known = _distinct([*survey.declared_kv, *survey.rated_kv])
    was_live = np.bincount(bus, is_live[1:], size) > 0
    base = np.where(was_live & (survey.base_kv > 0), survey.base_kv, _nearest(survey.declared_kv or known, measured))
    fits = (measured > _FITS[0] * base) & (measured < _FITS[1] * base)
    kv = _nearest(known, pd.Series(np.where(fits, base, measured)).groupby(zone).transform("median").to_numpy())
    if not survey.declared_kv:
        notes.append("The model sets no voltage bases, so they are taken from its sources and transformers.")
    unknown = ~fits & (highest > 1)
    if unknown.any():
        wanted = some(f"{level:.3g}" for level in np.unique(kv[unknown]))
        notes.append(
            f"No voltage base fits bus {some(survey.buses[unknown], 3)}, so their voltages are NOT checked. "
            f"To check them, add {wanted} to Set VoltageBases."
        )
    is_neutral = (volts < _NEUTRAL * highest[bus]) & (is_live[1:] | (survey.number[1:] > 3))
    per_unit = np.where(fits, np.where(was_live, base, kv), np.nan)[bus] * 1e3 / np.sqrt(3)
    return kv, np.append(np.nan, np.where(is_neutral, np.nan, per_unit))


def _distinct(values: list[float]) -> list[float]:
    kept: list[float] = []
    for value in values:
        if all(abs(value / earlier - 1) > _SAME for earlier in kept):
            kept.append(value)
    return kept


def _nearest(known: list[float], values: Array) -> Array:
    return np.array(known)[abs(np.log(values[:, None] / known)).argmin(axis=1)]

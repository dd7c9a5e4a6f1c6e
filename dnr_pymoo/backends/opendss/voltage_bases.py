"""The nominal voltage of each bus, and the voltage that a customer sees at each of its nodes."""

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
_GROUNDING = 1e-3  # of a part's admittance, if that much leads to ground


def levels(survey: Survey, is_live: Array, notes: list[str]) -> tuple[Array, Array, Array]:
    """By bus, its level in kV. By node, the volts of 1 p.u. or NaN, and the node against which they are measured.

    `is_live` is by node, as found.
    """
    size = len(survey.buses)
    bus = survey.bus[1:]
    voltages = np.where(is_live, survey.found.voltages, survey.reference)
    # Buses that closed lines join are of one level, however far the voltage falls along them.
    opened = survey.open_lines.difference(survey.picked_up)
    spans = [part.nodes.max(axis=1) for part in survey.parts if part.kind == "line" and part.name not in opened]
    zone = components(size, survey.bus[np.array(spans, np.int64).reshape(-1, 2)].clip(0))
    against, is_checked, is_between_phases = _references(survey, abs(voltages), is_live, zone)
    per_phase = np.where(is_between_phases, np.sqrt(3), 1.0)
    highest = np.zeros(size)
    np.fmax.at(highest, bus, (abs(voltages - voltages[against]) / per_phase * is_checked)[1:])
    measured = np.sqrt(3) * pd.Series(highest).groupby(zone).transform("max").to_numpy().clip(1e-9) / 1e3
    known = _distinct([*survey.declared_kv, *survey.rated_kv])
    was_live = np.bincount(bus, is_live[1:], size) > 0
    base = np.where(was_live & (survey.base_kv > 0), survey.base_kv, _nearest(survey.declared_kv or known, measured))
    # A grid-forming inverter can spoil the voltages from which OpenDSS chose the bases.
    base = np.where(_fits(measured, base), base, _nearest(survey.declared_kv or known, measured))
    fits = _fits(measured, base)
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
    per_unit = np.where(fits, np.where(was_live, base, kv), np.nan)[survey.bus] * 1e3 / np.sqrt(3) * per_phase
    return kv, np.where(is_checked, per_unit, np.nan), against


def _fits(measured: Array, base: Array) -> Array:
    return (measured > _FITS[0] * base) & (measured < _FITS[1] * base)


def _references(survey: Survey, volts: Array, is_live: Array, zone: Array) -> tuple[Array, Array, Array]:
    """By node: the neutral, next phase or ground; whether it is a phase with a voltage; and if it is the second."""
    bus, nodes = survey.bus, np.arange(len(survey.bus))
    highest = np.zeros(len(survey.buses))
    np.fmax.at(highest, bus[1:], volts[1:])
    is_grounded = _grounded(survey, zone)[zone[bus]]
    # Without a ground, a phase may well lie near it.
    could_be_neutral = (survey.number > 3) | is_live & is_grounded
    is_neutral = (volts < _NEUTRAL * highest[bus]) & could_be_neutral & (nodes > 0)
    neutral_of = np.zeros(len(survey.buses), np.int64)
    in_use = np.flatnonzero(is_neutral & (survey.number > 3))
    in_use = in_use[np.argsort(survey.served[in_use], kind="stable")]  # that of the loads comes last, and stays
    neutral_of[bus[in_use]] = in_use
    against = np.where(nodes > 0, neutral_of[bus], 0)

    is_between_phases = ~is_grounded & (against == 0) & (nodes > 0)
    phases = np.flatnonzero(is_between_phases & (is_live | ~np.isin(bus, bus[is_live])))
    by_bus = pd.Series(phases, phases).groupby(bus[phases])
    against[phases] = by_bus.shift(-1).fillna(by_bus.transform("first")).to_numpy(np.int64)
    is_checked = ~is_neutral & (nodes > 0) & (against != nodes) & ~(is_between_phases & (against == 0))
    return against, is_checked, is_between_phases


def _grounded(survey: Survey, zone: Array) -> Array:
    """By zone: raising all of its conductors together would draw a current through a source, winding or earthing."""
    grounded = np.zeros(zone.max() + 1, bool)
    zone_of = np.append(-1, zone[survey.bus[1:]])
    for part in (*survey.sources, *survey.parts):
        nodes = part.nodes.ravel()
        if part.kind == "capacitor" or part.kind == "line" and nodes.all():
            continue
        for number in set(zone_of[nodes].tolist()) - {-1}:
            if not grounded[number]:
                inside = np.flatnonzero(zone_of[nodes] == number)
                admittance = part.admittance[np.ix_(inside, inside)]
                grounded[number] = abs(admittance.sum(axis=1)).max() > _GROUNDING * abs(admittance).max()
    return grounded


def _distinct(values: list[float]) -> list[float]:
    kept: list[float] = []
    for value in values:
        if all(abs(value / earlier - 1) > _SAME for earlier in kept):
            kept.append(value)
    return kept


def _nearest(known: list[float], values: Array) -> Array:
    return np.array(known)[abs(np.log(values[:, None] / known)).argmin(axis=1)]

"""Load cases of an OpenDSS model: a table of factors, or a day of its own load shapes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dnr_pymoo.backends.opendss import library as engine
from dnr_pymoo.backends.opendss.circuit import Circuit, Flow, loaded
from dnr_pymoo.backends.opendss.positions import named
from dnr_pymoo.backends.opendss.survey import Survey
from dnr_pymoo.backends.scenario_table import Factors, ScenarioSource, read_factors
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, counted, some
from dnr_pymoo.grid.load_cases import MOST_CASES, LoadCases

_SHORTEST_STEP_H = 0.25

# For each kind in a table, the classes that it scales.
_CLASSES = {"load": ("load",), "sgen": ("pvsystem", "generator"), "gen": ("generator",), "storage": ("storage",)}
_POWERS = {"load": ("kW", "kvar"), "generator": ("kW", "kvar"), "pvsystem": ("irradiance",), "storage": ("kW",)}


class Cases(Protocol):
    @property
    def load_cases(self) -> LoadCases:
        """Its `shape_of` has the loads alone."""

    def flows(self, circuit: Circuit) -> Iterator[Flow | str]:
        """Of a circuit that has just been switched. It is left as a snapshot with its own loads."""


@dataclass(frozen=True)
class Table:
    load_cases: LoadCases
    commands: list[list[str]]  # by case, and the last ones undo them

    def flows(self, circuit: Circuit) -> Iterator[Flow | str]:
        try:
            for commands in self.commands[:-1]:
                circuit.devices.restore(circuit.found)
                circuit.run(commands)
                yield circuit.flow()
        finally:
            circuit.run(self.commands[-1])


@dataclass(frozen=True)
class Day:
    """As OpenDSS's daily mode runs after `switching.dss`: taps and stored energy carry over from step to step."""

    load_cases: LoadCases

    def flows(self, circuit: Circuit) -> Iterator[Flow | str]:
        if isinstance(circuit.flow(), str):
            circuit.devices.restore(circuit.found)
        solution = circuit.api.Solution
        try:
            circuit.set_mode(engine.DAILY)
            solution.StepSize = 3600 * self.load_cases.hours[0]
            solution.Number = 1
            for _ in self.load_cases.hours:
                yield circuit.flow(is_next_step=True)
        finally:
            circuit.set_mode(engine.SNAPSHOT)


def read_table(source: ScenarioSource, survey: Survey, notes: list[str]) -> Table:
    loads = survey.loads
    with loaded(survey.model, survey.controls) as circuit:
        names = {kind: [name for group in groups for name in circuit.names(group)] for kind, groups in _CLASSES.items()}
        factors = read_factors(source, names)
        if len(factors.hours) > MOST_CASES:
            raise InputError(
                f"scenarios has {len(factors.hours):,} rows, but an OpenDSS model takes at most {MOST_CASES}."
            )
        on_all = factors.of_kind["load"]
        commands = [[f"set loadmult={circuit.api.Solution.LoadMult * factor:.12g}"] for factor in (*on_all, 1.0)]
        for element, by_case in _single_factors(circuit, factors):
            values = {
                key: float(circuit.select(element).Properties(key).Val) for key in _POWERS[element.partition(".")[0]]
            }
            for of_case, factor in zip(commands, (*by_case, 1.0)):
                settings = " ".join(f"{key}={factor * value:.12g}" for key, value in values.items())
                of_case.append(f"Edit {named(element)} {settings}")
    if (on_all != 1).any() and len(exempt := np.array(loads.names)[~loads.follows_multiplier]):
        notes.append(
            f"The column load acts as LoadMult, and so not on the fixed or exempt {counted(len(exempt), 'load')}: "
            f"{some(exempt, 3)}."
        )
    shapes = [np.ones(len(on_all)), on_all]
    shape_of = loads.follows_multiplier.astype(np.int64)
    for row, name in enumerate(loads.names):
        if ("load", name) in factors.of_element:
            shapes.append(shapes[shape_of[row]] * factors.of_element["load", name])
            shape_of[row] = len(shapes) - 1
    # The other factors are columns too, so that a checkpoint tells two tables apart.
    shapes += [*factors.of_kind.values(), *factors.of_element.values()]
    return Table(LoadCases(factors.names, factors.hours, np.column_stack(shapes), {"load": shape_of}), commands)


def _single_factors(circuit: Circuit, factors: Factors) -> Iterator[tuple[str, Array]]:
    """Each element that is scaled by an edit of its own. A Generator follows `gen`, or else `sgen`."""
    has_gen = (factors.of_kind["gen"] != 1).any()
    common = {
        "load": np.ones(len(factors.hours)),
        "pvsystem": factors.of_kind["sgen"],
        "storage": factors.of_kind["storage"],
    }
    common["generator"] = factors.of_kind["gen" if has_gen else "sgen"]
    for group, of_group in common.items():
        kinds = [kind for kind, groups in _CLASSES.items() if group in groups]
        for name in circuit.names(group):
            by_case = of_group
            for kind in kinds:
                by_case = by_case * factors.of_element.get((kind, name), 1.0)
            if (by_case != 1).any():
                yield f"{group}.{name}", by_case


def read_day(survey: Survey, notes: list[str]) -> Day:
    step_h = survey.model.daily_step_h or 1.0
    if step_h < _SHORTEST_STEP_H or step_h > 24 or abs(24 / step_h - round(24 / step_h)) > 1e-6:
        step_h = _SHORTEST_STEP_H if step_h < _SHORTEST_STEP_H else 1.0
        notes.append(f"The day is solved in steps of {step_h:g} h, and not in those of the script.")
    ends = step_h * np.arange(1, round(24 / step_h) + 1)
    loads = survey.loads
    used = sorted(set(loads.daily) - {""})
    if not used:
        raise InputError(f"scenarios=profiles: no load in {survey.model.path} has a daily shape. Add daily= to them.")
    with loaded(survey.model, survey.controls) as circuit:
        shapes = [np.ones(len(ends)), *(_shape_at(circuit, name, ends) for name in used)]
        finer = [shape.Name for shape in circuit.api.LoadShapes if shape.Name in used and 0 < shape.HrInterval < step_h]
    if finer:
        notes.append(
            f"The day is solved in steps of {step_h:g} h, which skip points of the load shape {some(finer, 3)}. "
            "For shorter steps, end the script with Set mode=daily stepsize=15m."
        )
    column = {name: number for number, name in enumerate(["", *used])}
    shape_of = np.array([column[name] for name in loads.daily], np.int64)
    names = [f"{int(end)}:{round(60 * (end % 1)):02}" for end in ends.tolist()]
    return Day(LoadCases(names, np.full(len(ends), step_h), np.column_stack(shapes), {"load": shape_of}))


def _shape_at(circuit: Circuit, name: str, hours: Array) -> Array:
    """Only for the figures of load that is off. OpenDSS applies the shape itself."""
    shape = circuit.api.LoadShapes
    shape.Name = name
    values = np.array(shape.Pmult, float)
    if shape.UseActual:  # then a load's kW is the peak of its shape
        values /= max(abs(values).max(), 1e-12)
    if shape.HrInterval > 0:
        return values[(np.round(hours / shape.HrInterval).astype(np.int64) - 1) % len(values)]
    times = np.array(shape.TimeArray, float)
    return np.interp(np.where(hours > times[-1], hours % times[-1], hours), times, values)

"""What OpenDSS knows of a circuit, as plain tables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.opendss.circuit import Circuit, Flow, loaded
from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.graphs import loop_closers

_DEFAULT_AMPS = 400.0
_WHOLE_MATRIX = 2
_STATED = re.compile(r"\b(norma|ratings|emerga|emergh)\w*\s*=", re.IGNORECASE)


class Part(NamedTuple):
    """A line, transformer or other passive element, or a source. Every line is taken as closed."""

    kind: str
    name: str
    nodes: Array  # by terminal and conductor
    admittance: Array  # between those
    first: int = 0  # of its conductors, among the currents of a flow
    phases: int = 0
    amps: float = np.nan  # its rating, if the model states one
    emergency_amps: float = np.nan
    is_switch: bool = False


@dataclass(frozen=True)
class Survey:
    model: Model
    controls: bool
    buses: Array  # their names
    bus: Array  # by node; the ground is node 0, at bus -1
    number: Array  # by node: which one of its bus it is
    parts: list[Part]  # the lines come first
    sources: list[Part]
    open_conductors: dict[str, set[tuple[int, int]]]  # by line
    open_lines: frozenset[str]  # in all phases, at either end
    disabled: frozenset[str]
    switch_controls: list[str]
    controlled: dict[str, int]  # the terminal that a line's SwtControl opens
    served: Array  # by node: something draws or feeds power here
    load_kw: Array  # by bus
    base_kv: Array  # by bus and from line to line, as the model sets it; or 0
    declared_kv: list[float]  # the model's voltage bases
    rated_kv: list[float]  # of its sources and windings
    found: Flow
    picked_up: list[str]  # the open lines that supply what is dead as found
    reference: Array  # the voltages once those are closed
    notes: list[str]


def survey(model: Model, controls: bool) -> Survey:
    with loaded(model, controls) as circuit:
        circuit.switch({})
        found, api = _solved(circuit), circuit.api
        buses, numbers = zip(*(own.lower().rsplit(".", 1) for own in api.YNodeOrder))
        row = {name: at for at, name in enumerate(dict.fromkeys(buses))}
        bus, number = np.array([-1, *map(row.get, buses)]), np.array([0, *map(int, numbers)])
        served, load_kw = _customers(circuit, bus)

        circuit.switch(dict.fromkeys(circuit.open_conductors, ()))
        api.Solution.BuildYMatrix(_WHOLE_MATRIX, False)
        notes = [*model.notes, *circuit.notes]
        parts = sorted(_parts(circuit, notes), key=lambda own: own.kind != "line")
        sources = [_part(circuit, f"vsource.{own.Name}") for own in api.Vsources]
        opened = frozenset(own.name for own in parts if own.kind == "line" and _is_open(own, circuit))
        picked_up = _picking_up(parts, sources, opened, bus)
        circuit.switch(dict.fromkeys(picked_up, ()))
        reference = circuit.flow(controls=False) if picked_up else found
        return Survey(
            model=model,
            controls=controls,
            buses=np.array(list(row)),
            bus=bus,
            number=number,
            parts=parts,
            sources=sources,
            open_conductors=circuit.open_conductors,
            open_lines=opened,
            disabled=frozenset(circuit.disabled),
            switch_controls=circuit.switch_controls,
            controlled=circuit.controlled,
            served=served,
            load_kw=load_kw,
            base_kv=np.sqrt(3) * np.array([circuit.bases.get(name, 0.0) for name in row]),
            declared_kv=[own for own in api.Settings.VoltageBases.tolist() if own > 0] * any(circuit.bases.values()),
            rated_kv=list(dict.fromkeys(_rated_kv(circuit))),
            found=found,
            picked_up=picked_up,
            reference=(found if isinstance(reference, str) else reference).voltages,
            notes=notes,
        )


def _solved(circuit: Circuit) -> Flow:
    if isinstance(flow := circuit.flow(controls=False), str):
        raise InputError(f"{circuit.model.path} does not solve once its disabled lines are taken as open: {flow}.")
    return flow


def _nodes(circuit: Circuit) -> Array:
    return np.array(circuit.element.NodeRef, np.int64).reshape(circuit.element.NumTerminals, -1)


def _part(circuit: Circuit, name: str) -> Part:
    element, nodes = circuit.select(name), _nodes(circuit)
    admittance = np.array(element.Yprim, float).view(complex).reshape(nodes.size, nodes.size).T
    kind, _, own = name.partition(".")
    return Part(kind.lower(), own, nodes, admittance, phases=element.NumPhases)


def _parts(circuit: Circuit, notes: list[str]) -> Iterator[Part]:
    api, element, idle = circuit.api, circuit.element, []
    names, sizes = api.PDElements.AllNames, api.PDElements.AllNumConductors * api.PDElements.AllNumTerminals
    stated = {(own.target, word.lower()[:5]) for own in circuit.model.commands for word in _STATED.findall(own.text)}
    for name, first in zip(names, (sizes.cumsum() - sizes).tolist()) if api.PDElements.Count else ():
        if not circuit.select(name).Enabled or not name.startswith("Line.") and _is_interrupted(circuit, name):
            idle.append(name)
            continue
        part, amps, emergency = _part(circuit, name)._replace(first=first), element.NormalAmps, element.EmergAmps
        givers, is_rated = [name.lower()], part.kind in ("transformer", "autotrans")
        if part.kind == "line":
            lines = api.Lines
            lines.Name = part.name
            givers += [f"linecode.{lines.LineCode}", f"linegeometry.{lines.Geometry}"]
            part = part._replace(is_switch=lines.IsSwitch or part.name in circuit.controlled)
            is_rated = amps != _DEFAULT_AMPS
        is_rated |= any((own, word) in stated for own in givers for word in ("norma", "ratin"))
        has_emergency = any((own, "emerg") in stated for own in givers)
        if is_rated and amps > 0:
            part = part._replace(amps=amps, emergency_amps=emergency if has_emergency else np.nan)
        yield part
    if idle:
        notes.append(f"Left alone: {some(idle)}, because it is disabled or open, and is no line.")


def _is_interrupted(circuit: Circuit, name: str) -> bool:
    element = circuit.element
    is_series = len({own.partition(".")[0] for own in element.BusNames}) > 1
    return is_series and any(element.IsOpen(terminal + 1, 0) for terminal in range(element.NumTerminals))


def _is_open(line: Part, circuit: Circuit) -> bool:
    opened = {conductor for _, conductor in circuit.open_conductors.get(line.name, ())}
    return opened.issuperset(range(1, line.phases + 1))


def _customers(circuit: Circuit, bus: Array) -> tuple[Array, Array]:
    api, served, load_kw = circuit.api, np.zeros(len(bus), bool), np.zeros(bus.max() + 1)
    for load in api.Loads:
        nodes = _nodes(circuit).ravel()
        served[nodes] |= bool(load.kW or load.kvar)
        load_kw[bus[nodes.max()]] += max(load.kW, 0) * (api.Solution.LoadMult if load.Status == 0 else 1)
    for kind in ("generator", "pvsystem", "storage", "indmach012", "isource"):
        for name in circuit.names(kind):
            if circuit.select(f"{kind}.{name}").Enabled:
                served[_nodes(circuit).ravel()] = True
    return served & (bus >= 0), load_kw


def _rated_kv(circuit: Circuit) -> Iterator[float]:
    api = circuit.api
    yield from (own.BasekV * (1 if own.Phases > 1 else np.sqrt(3)) for own in api.Vsources)
    for own in api.Transformers:
        for winding in range(own.NumWindings):
            own.Wdg = winding + 1
            to_ground = circuit.element.NumPhases == 1 and 0 in _nodes(circuit)[winding]
            yield own.kV * (3**0.5 if to_ground else 1)


def _picking_up(parts: list[Part], sources: list[Part], opened: frozenset[str], bus: Array) -> list[str]:
    """Those with more phases go first."""
    ties = sorted((own for own in parts if own.kind == "line" and own.name in opened), key=lambda own: -own.phases)
    fed = [own.nodes.max() for own in sources]
    groups = [fed, *(own.nodes.max(axis=1) for own in parts if own.kind != "line" or own.name not in opened)]
    pairs = [(own[0], other) for own in groups for other in own[1:] if other and own[0]]
    ends = bus[np.array([*pairs, *(own.nodes.max(axis=1) for own in ties)], np.int64).reshape(-1, 2)].clip(0)
    closers = set(loop_closers(bus.max() + 1, ends, np.arange(len(ends))))
    return [own.name for row, own in enumerate(ties, len(pairs)) if row not in closers]

"""What OpenDSS knows of a circuit, as plain tables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.opendss import library as engine
from dnr_pymoo.backends.opendss.circuit import Circuit, Flow, loaded
from dnr_pymoo.backends.opendss.fault_rates import FaultRate, fault_rate
from dnr_pymoo.backends.opendss.loads import Loads, read_loads
from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.backends.opendss.positions import Regulator
from dnr_pymoo.backends.opendss.ratings import Ratings, read_stated
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.graphs import loop_closers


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
    is_conductor: bool = False  # a line without switch=yes, so that any switch of it lies at one end
    fault_rate: FaultRate = FaultRate()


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
    protected_at: dict[str, int]  # and the one that its Fuse, Relay or Recloser opens
    locked: list[str]  # lines whose SwtControl is
    protection: dict[str, str]  # the element that each Fuse, Relay and Recloser switches, both by their full names
    regulators: list[Regulator]
    served: Array  # by node: something draws or feeds power here
    loaded: Array  # by node: a load does
    generation: dict[str, int]  # the bus of each generator, PV system and battery
    forming: dict[str, int]  # the bus of each generator or inverter that can hold a voltage
    loads: Loads
    base_kv: Array  # by bus and from line to line, as the model sets it; or 0
    declared_kv: list[float]  # the model's voltage bases
    rated_kv: list[float]  # of its sources and windings
    found: Flow
    picked_up: list[str]  # the open lines that supply what is dead as found
    reference: Array  # the voltages once those are closed
    notes: list[str]

    def terminal_of(self, line: str) -> int | None:
        """At which a control or a protective device opens it."""
        return self.controlled.get(line, self.protected_at.get(line))


def survey(model: Model, controls: bool) -> Survey:
    with loaded(model, controls) as circuit:
        circuit.switch({})
        found = _solved(circuit)
        api = circuit.api
        buses, numbers = zip(*(node.lower().rsplit(".", 1) for node in api.YNodeOrder))
        row = {name: at for at, name in enumerate(dict.fromkeys(buses))}
        bus = np.array([-1, *map(row.get, buses)])
        number = np.array([0, *map(int, numbers)])
        loads = read_loads(circuit)
        served, is_loaded = _customers(circuit, loads, len(bus))
        notes = [*model.notes, *_doubts(circuit)]

        circuit.switch(dict.fromkeys(circuit.open_conductors, ()))
        api.Solution.BuildYMatrix(engine.WHOLE_MATRIX, False)
        parts = sorted(_parts(circuit, notes), key=lambda part: part.kind != "line")
        sources = list(_sources(circuit, notes))
        if not sources:
            raise InputError(f"{model.path}: every Vsource is open or disabled, so nothing is supplied.")
        opened = frozenset(part.name for part in parts if part.kind == "line" and _is_open(part, circuit))
        picked_up = _picking_up(parts, sources, opened, bus)
        circuit.switch(dict.fromkeys(picked_up, ()))
        reference = circuit.flow(controls=False) if picked_up else found
        has_bases = any(circuit.bases.values())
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
            protected_at=circuit.protected_at,
            locked=circuit.locked,
            protection=circuit.protection,
            regulators=circuit.devices.regulators,
            served=served,
            loaded=is_loaded,
            generation=dict(_generation(circuit, bus)),
            forming=dict(_forming(circuit, bus)),
            loads=loads,
            base_kv=np.sqrt(3) * np.array([circuit.bases.get(name, 0.0) for name in row]),
            declared_kv=[kv for kv in api.Settings.VoltageBases.tolist() if kv > 0 and has_bases],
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
    """The element of this name must be the active one."""
    element = circuit.element
    nodes = _nodes(circuit)
    admittance = np.array(element.Yprim, float).view(complex).reshape(nodes.size, nodes.size).T
    kind, _, short_name = name.partition(".")
    return Part(kind.lower(), short_name, nodes, admittance, phases=element.NumPhases)


def _parts(circuit: Circuit, notes: list[str]) -> Iterator[Part]:
    api, element = circuit.api, circuit.element
    if not api.PDElements.Count:
        return
    sizes = api.PDElements.AllNumConductors * api.PDElements.AllNumTerminals
    stated = read_stated(circuit)
    ratings = Ratings(circuit, stated)
    switches = {line.Name for line in api.Lines if line.IsSwitch}
    idle = []
    for name, first in zip(api.PDElements.AllNames, (sizes.cumsum() - sizes).tolist()):
        if not circuit.select(name).Enabled or not name.startswith("Line.") and _is_interrupted(circuit):
            idle.append(name)
            continue
        part = _part(circuit, name)
        amps, emergency_amps = ratings.of(name.lower(), element.NormalAmps, element.EmergAmps)
        if part.kind == "line":
            is_conductor = part.name not in switches
            part = part._replace(
                is_switch=not is_conductor or part.name in circuit.controlled, is_conductor=is_conductor
            )
        rate = fault_rate(name.lower(), stated)
        yield part._replace(first=first, amps=amps, emergency_amps=emergency_amps, fault_rate=rate)
    if idle:
        notes.append(f"Left alone: {some(idle)}, because it is disabled or open, and is no line.")


def _is_interrupted(circuit: Circuit) -> bool:
    element = circuit.element
    is_series = len({bus.partition(".")[0] for bus in element.BusNames}) > 1
    return is_series and any(element.IsOpen(terminal + 1, 0) for terminal in range(element.NumTerminals))


def _is_open(line: Part, circuit: Circuit) -> bool:
    opened = {conductor for _, conductor in circuit.open_conductors.get(line.name, ())}
    return opened.issuperset(range(1, line.phases + 1))


def _sources(circuit: Circuit, notes: list[str]) -> Iterator[Part]:
    for source in circuit.api.Vsources:
        element = circuit.element
        if any(all(element.IsOpen(end, phase + 1) for phase in range(element.NumPhases)) for end in (1, 2)):
            notes.append(f"Left alone: Vsource.{source.Name}, because it is open.")
        else:
            yield _part(circuit, f"vsource.{source.Name}")


def _doubts(circuit: Circuit) -> Iterator[str]:
    if circuit.controls and not circuit.model.has_controls_on:
        yield "The model turns its controls off, but with controls=true they act."
    for device, element in circuit.protection.items():
        if device.startswith("Fuse.") and element.removeprefix("line.") in circuit.open_conductors:
            yield (
                f"{device} is blown or open in the model's own solution, so {element} is open in one or more phases. "
                "Check its RatedCurrent, which is 1 A by default."
            )


def _customers(circuit: Circuit, loads: Loads, n_nodes: int) -> tuple[Array, Array]:
    """By node, whether anything draws or feeds power, and whether a load does."""
    is_loaded = np.isin(np.arange(n_nodes), loads.nodes)
    served = is_loaded.copy()
    for kind in ("generator", "pvsystem", "storage", "indmach012", "isource"):
        for name in circuit.names(kind):
            if circuit.select(f"{kind}.{name}").Enabled:
                served[_nodes(circuit).ravel()] = True
                is_loaded[_nodes(circuit).ravel()] |= kind == "indmach012"
    served[0] = is_loaded[0] = False
    return served, is_loaded


def _generation(circuit: Circuit, bus: Array) -> Iterator[tuple[str, int]]:
    for name in (f"{kind}.{name}" for kind in ("Generator", "PVSystem", "Storage") for name in circuit.names(kind)):
        element = circuit.select(name)
        if element.Enabled and not element.IsOpen(1, 0):
            yield name, int(bus[_nodes(circuit).max()])


def _forming(circuit: Circuit, bus: Array) -> Iterator[tuple[str, int]]:
    for kind, key, value in (
        ("Storage", "controlmode", "gfm"),
        ("PVSystem", "controlmode", "gfm"),
        ("Generator", "model", "3"),
    ):
        for name in circuit.names(kind):
            element = circuit.select(f"{kind}.{name}")
            if element.Enabled and element.Properties(key).Val.lower() == value:
                yield f"{kind}.{name}", int(bus[_nodes(circuit).max()])


def _rated_kv(circuit: Circuit) -> Iterator[float]:
    api = circuit.api
    yield from (source.BasekV * (1 if source.Phases > 1 else np.sqrt(3)) for source in api.Vsources)
    for transformer in api.Transformers:
        for winding in range(transformer.NumWindings):
            transformer.Wdg = winding + 1
            to_ground = circuit.element.NumPhases == 1 and 0 in _nodes(circuit)[winding]
            yield transformer.kV * (3**0.5 if to_ground else 1)


def _picking_up(parts: list[Part], sources: list[Part], opened: frozenset[str], bus: Array) -> list[str]:
    """Those with more phases go first."""
    ties = [part for part in parts if part.kind == "line" and part.name in opened]
    ties.sort(key=lambda tie: -tie.phases)
    fed = [source.nodes.max() for source in sources]
    groups = [fed, *(part.nodes.max(axis=1) for part in parts if part.kind != "line" or part.name not in opened)]
    pairs = [(nodes[0], other) for nodes in groups for other in nodes[1:] if other and nodes[0]]
    ends = bus[np.array([*pairs, *(tie.nodes.max(axis=1) for tie in ties)], np.int64).reshape(-1, 2)].clip(0)
    closers = set(loop_closers(bus.max() + 1, ends, np.arange(len(ends))))
    return [tie.name for row, tie in enumerate(ties, len(pairs)) if row not in closers]

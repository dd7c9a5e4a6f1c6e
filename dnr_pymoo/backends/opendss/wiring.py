"""The wiring of an OpenDSS model: buses, branches, and the conductors within them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.opendss.survey import Part, Survey
from dnr_pymoo.backends.opendss.voltage_bases import levels
from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.common.graphs import Forest
from dnr_pymoo.grid.switching.bays import BAY_FIELDS
from dnr_pymoo.grid.switching.conductors import Conductors
from dnr_pymoo.grid.switching.phases import MOST_DEGREES
from dnr_pymoo.grid.switching.wiring import GEAR_FIELDS, Wiring, new_gear

_WINDINGS = ("transformer", "autotrans")


class Wired(NamedTuple):
    wiring: Wiring
    branches: list[Part]  # in the order of their vertices
    volts: Array  # by node, those of 1 p.u.; NaN where the voltage is not checked


def wire(survey: Survey, notes: list[str]) -> Wired:
    survey = _with_spare_nodes_apart(survey)
    size = len(survey.buses)
    branches, sides, shunts = [], [], []
    for part in survey.parts:
        buses = _buses(survey, part)
        if part.kind == "line" or len(buses) > 1:
            branches.append(part)
            sides.append(buses)
        else:
            shunts += buses
    pairs = [(bus, vertex) for vertex, buses in enumerate(sides, size) for bus in buses]
    joints = np.array(pairs, np.int64).reshape(-1, 2)
    table = np.array(["bus"] * size + [part.kind for part in branches])
    index = np.append(survey.buses, [part.name for part in branches])
    vertices = np.arange(len(table))
    sources = np.array([_buses(survey, source)[0] for source in survey.sources], np.int64)
    is_open = (table == "line") & np.isin(index, list(survey.open_lines))
    wiring = Wiring(
        element="line",
        table=table,
        index=index,
        kv=np.zeros(len(table)),
        in_service=~is_open,
        powered=np.isin(vertices, survey.bus[survey.served]),
        loaded=np.isin(vertices, survey.bus[survey.loaded]),
        forming=np.isin(vertices, list(survey.forming.values())),
        shunted=np.isin(vertices, shunts),
        set_point=np.full(len(table), np.nan),
        sources=sources,
        source_degree=np.zeros(len(sources)),
        joints=joints,
        shift_degree=np.zeros(len(joints)),
        switches=records(0, index=np.int64, joint=np.int64, closed=bool, ideal=bool, **GEAR_FIELDS, **BAY_FIELDS),
        line_gear=_gear(survey, index[table == "line"]),
        names={kind: {} for kind in ("line", "switch", *np.unique(table).tolist())},
    )
    conductors = _conductors(survey, wiring, branches)
    is_live = conductors.live(~is_open, wiring.live(wiring.closed_joints(wiring.present))) & (survey.bus >= 0)
    kv, volts = levels(survey, is_live, notes)
    # What had supply keeps it. A bus that is dead as found is picked up only with all the phases that it uses.
    is_dead = ~np.isin(survey.bus, survey.bus[is_live])
    needed = conductors.needed & np.where(is_dead, survey.number <= 3, is_live)
    shifts = [
        _degrees_across(survey, line) if line.name in survey.open_lines else 0 for line in branches[: wiring.n_lines]
    ]
    wiring.shift_degree[: 2 * wiring.n_lines : 2] = shifts
    kv = np.append(kv, [min(kv[buses]) for buses in sides])
    return Wired(replace(wiring, kv=kv, conductors=replace(conductors, needed=needed)), branches, volts)


def _gear(survey: Survey, lines: Array) -> Array:
    gear = new_gear(len(lines))
    gear["breaker"] = [f"line.{name}" in survey.with_breaker for name in lines]
    gear["fuse"] = [f"line.{name}" in survey.fused for name in lines] & ~gear["breaker"]
    return gear


def _buses(survey: Survey, part: Part) -> list[int]:
    buses = [bus for bus in survey.bus[part.nodes.max(axis=1)].tolist() if bus >= 0]
    return (buses * 2)[:2] if part.kind == "line" else list(dict.fromkeys(buses))


def _with_spare_nodes_apart(survey: Survey) -> Survey:
    """A line that ends on nodes such as .4.5.6, which nothing else uses, does not reach their bus."""
    uses = Counter(node for part in (*survey.parts, *survey.sources) for node in set(part.nodes.ravel().tolist()))
    bus = survey.bus.copy()
    names = survey.buses.tolist()
    base_kv = survey.base_kv.tolist()
    for nodes in (nodes for part in survey.parts if part.kind == "line" for nodes in part.nodes):
        is_unused = all(uses[node] == 1 and not survey.served[node] for node in nodes.tolist())
        if survey.number[nodes].min() > 3 and is_unused:
            names.append(".".join(map(str, [names[bus[nodes[0]]], *survey.number[nodes]])))
            base_kv.append(base_kv[bus[nodes[0]]])
            bus[nodes] = len(names) - 1
    load_kw = np.pad(survey.load_kw, (0, len(names) - len(survey.load_kw)))
    return replace(survey, bus=bus, buses=np.array(names), base_kv=np.array(base_kv), load_kw=load_kw)


def _conductors(survey: Survey, wiring: Wiring, branches: list[Part]) -> Conductors:
    closed = wiring.closed_joints(survey.open_lines - {*survey.picked_up})
    rank = np.argsort(Forest(wiring.n_vertices, wiring.joints[closed], wiring.sources).order)
    needed = survey.served.copy()
    fed = [source.nodes[0] for source in survey.sources]
    links = []
    for vertex, part in enumerate(branches, wiring.n_buses):
        if part.kind in _WINDINGS and not _is_regulator(survey, part):
            ranks = rank[survey.bus[part.nodes.max(axis=1)]]
            needed[part.nodes[ranks == ranks.min()]] = True
            fed += list(part.nodes[ranks > ranks.min()])
        else:
            links += [(*pair, vertex) for pair in _pairs(survey, part)]
    needed[0] = False
    table = np.array(links, np.int64).reshape(-1, 3)
    return Conductors(survey.bus, table[:, :2], table[:, 2], np.setdiff1d(np.concatenate(fed), [0]), needed)


def _is_regulator(survey: Survey, part: Part) -> bool:
    """It passes each phase on as it is, give or take some taps."""
    if len(part.nodes) != 2 or not np.array_equal(part.nodes[0] > 0, part.nodes[1] > 0):
        return False
    start, end = survey.reference[part.nodes]
    return bool(abs(start - end).max() <= 0.25 * abs(start).max())


def _pairs(survey: Survey, part: Part) -> Iterator[tuple[int, int]]:
    is_partly_open = part.kind == "line" and part.name not in survey.open_lines
    opened = {conductor for _, conductor in survey.open_conductors.get(part.name, ())} if is_partly_open else ()
    pairs = enumerate(zip(*part.nodes[:2].tolist()), 1)
    return (pair for number, pair in pairs if all(pair) and number not in opened)


def across(survey: Survey, line: Part) -> Array:
    """The angle over each phase of a line that has a voltage at both ends."""
    start, end = survey.reference[line.nodes]
    least = 0.5 * max(abs(start).max(), abs(end).max(), 1.0)
    known = (abs(start) > least) & (abs(end) > least)
    return np.angle(start[known] / end[known], deg=True)


def _degrees_across(survey: Survey, line: Part) -> float:
    widest = max(across(survey, line), key=abs, default=0.0)
    return widest if abs(widest) > MOST_DEGREES else 0.0

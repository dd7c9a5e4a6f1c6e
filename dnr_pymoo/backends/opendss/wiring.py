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
    against: Array  # by node, the one against which its voltage is measured
    one_way: list[str]  # the regulators that must be fed from their source side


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
        generating=np.isin(vertices, list(survey.generation.values())),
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
    rank = _supply_order(survey, wiring)
    conductors = _conductors(survey, wiring, branches, rank)
    live_buses = wiring.live_in(wiring.present)
    is_live = conductors.live(~is_open, live_buses) & (survey.bus >= 0)
    kv, volts, against = levels(survey, is_live, notes)
    # What had supply keeps it. A bus that is dead as found is picked up only with all the phases that it uses.
    can_be_live = np.where(live_buses[survey.bus], is_live, survey.number <= 3)
    one_way = sorted(set(_one_way_regulators(survey, branches, rank, can_be_live)))
    is_one_way = (np.isin(table, _WINDINGS) & np.isin(index, one_way))[conductors.branch]
    backwards = is_one_way & (np.diff(rank[survey.bus[conductors.links]]).ravel() < 0)
    links = np.where(backwards[:, None], conductors.links[:, ::-1], conductors.links)
    conductors = replace(conductors, links=links, is_one_way=is_one_way, needed=conductors.needed & can_be_live)
    shifts = [
        _degrees_across(survey, line) if line.name in survey.open_lines else 0 for line in branches[: wiring.n_lines]
    ]
    wiring.shift_degree[: 2 * wiring.n_lines : 2] = shifts
    kv = np.append(kv, [min(kv[buses]) for buses in sides])
    return Wired(replace(wiring, kv=kv, conductors=conductors), branches, volts, against, one_way)


def switchless_ends(survey: Survey, wired: Wired) -> Array:
    """By joint."""
    found = np.zeros(len(wired.wiring.joints), bool)
    for row, line in enumerate(wired.branches[: wired.wiring.n_lines]):
        if line.is_conductor and (terminal := survey.terminal_of(line.name)):
            found[2 * row + (2 - terminal)] = True
    return found


def _gear(survey: Survey, lines: Array) -> Array:
    gear = new_gear(len(lines))
    for device, element in survey.protection.items():
        gear["fuse" if device.startswith("Fuse.") else "breaker"] |= lines == element.removeprefix("line.")
    gear["fuse"] &= ~gear["breaker"]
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
    return replace(survey, bus=bus, buses=np.array(names), base_kv=np.array(base_kv))


def _supply_order(survey: Survey, wiring: Wiring) -> Array:
    """By vertex: what feeds another as found has a lower number."""
    closed = wiring.closed_joints(survey.open_lines - {*survey.picked_up})
    return np.argsort(Forest(wiring.n_vertices, wiring.joints[closed], wiring.sources).order)


def _one_way_regulators(survey: Survey, branches: list[Part], rank: Array, can_be_live: Array) -> Iterator[str]:
    """Those that must be fed from their source side, as they are not reversible and are not fed backwards now."""
    by_name = {f"{part.kind}.{part.name}": part for part in branches if part.kind in _WINDINGS}
    for regulator in survey.regulators:
        part = by_name.get(regulator.transformer.lower())
        if part is not None and not regulator.is_reversible:
            feeding = rank[survey.bus[part.nodes.max(axis=1)]].argmin()
            is_forwards = feeding != regulator.winding - 1
            if is_forwards and _is_regulator(survey, part) and can_be_live[part.nodes[feeding, : part.phases]].all():
                yield part.name


def _conductors(survey: Survey, wiring: Wiring, branches: list[Part], rank: Array) -> Conductors:
    needed = survey.served.copy()
    fed = [source.nodes[0] for source in survey.sources]
    links = []
    returns = {}
    for vertex, part in enumerate(branches, wiring.n_buses):
        if part.kind in _WINDINGS and not _is_regulator(survey, part):
            ranks = rank[survey.bus[part.nodes.max(axis=1)]]
            needed[part.nodes[ranks == ranks.min()]] = True
            fed += list(part.nodes[ranks > ranks.min()])
            continue
        for number, pair in enumerate(_pairs(survey, part)):
            if part.kind in _WINDINGS and number >= part.phases:
                returns[frozenset(pair)] = (*pair, vertex)
            else:
                links.append((*pair, vertex))
    # The far end of a winding between two phases carries supply only if nothing else does, such as a common conductor.
    linked = {frozenset(link[:2]) for link in links} if returns else set()
    links += [link for pair, link in returns.items() if pair not in linked]
    needed[0] = False
    table = np.array(links, np.int64).reshape(-1, 3)
    nowhere = np.zeros(len(table), bool)
    return Conductors(survey.bus, table[:, :2], table[:, 2], nowhere, np.setdiff1d(np.concatenate(fed), [0]), needed)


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

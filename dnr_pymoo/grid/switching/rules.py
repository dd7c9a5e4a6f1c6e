"""The rules of operation, in the order in which they are decided. `docs/operation.md` states them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.graphs import joined
from dnr_pymoo.grid.switching import switchgear
from dnr_pymoo.grid.switching.contraction import contract
from dnr_pymoo.grid.switching.double_cables import find_double_cables, find_phase_sets
from dnr_pymoo.grid.switching.freedom import Board
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.isolation import Isolation, isolate
from dnr_pymoo.grid.switching.phases import keep_phases_apart
from dnr_pymoo.grid.switching.spares import find_spares
from dnr_pymoo.grid.switching.supply_direction import Supply, direct_supply
from dnr_pymoo.grid.switching.wiring import Element, Id, Wiring

HIGHEST_DISTRIBUTION_KV = 52.0


@dataclass(frozen=True)
class Permit:
    """What the user has asked for. Switchable elements go by their index."""

    locked: Sequence[Id] = ()
    movable: Sequence[Id] | None = None
    levels_kv: Sequence[float] | None = None
    outage: Sequence[Element] = ()
    cut_loose: bool = False

    def locking(self, elements: Sequence[Id]) -> "Permit":
        return replace(self, locked=[*self.locked, *elements])


def _boards(found: Wiring, permit: Permit, isolation: Isolation) -> tuple[Board, Board, Array]:
    """After and before any outage, under the rules that hold for live and dead parts alike. And what may open."""
    wiring = isolation.wiring
    allowed = ~wiring.among(permit.locked)
    if wiring.operable is not None:
        allowed &= wiring.operable
    if permit.movable is not None:
        allowed &= wiring.among(permit.movable)
    allowed &= ~isolation.kept_open
    board = Board(wiring, allowed)
    before = Board(found, allowed) if permit.outage else board
    board.notes += isolation.notes
    board.reasons |= dict.fromkeys(wiring.elements[isolation.kept_open].tolist(), "it isolates the outage")

    switchgear.hold_other_levels(board, *_levels(found, permit.levels_kv))
    switchgear.hold_odd_joints(board)
    switchgear.hold_couplers(board)
    _hold_standby_generation(board, before)
    can_open = board.free & board.closed
    switchgear.hold_disconnectors(board)
    return board, before, can_open


def pickup_rules(found: Wiring, permit: Permit) -> tuple[Board, Supply]:
    """What may close onto a dead area, whose phase angle does not matter."""
    board, before, can_open = _boards(found, permit, isolate(found, permit.outage, permit.locked, permit.cut_loose))
    return board, direct_supply(board, before, np.zeros(found.n_vertices, bool), can_open)


def build_switch_graph(found: Wiring, permit: Permit) -> SwitchGraph:
    isolation = isolate(found, permit.outage, permit.locked, permit.cut_loose)
    wiring = isolation.wiring
    board, before, can_open = _boards(found, permit, isolation)
    supply = direct_supply(board, before, keep_phases_apart(board), can_open)
    _hold_unreachable(board, supply, isolation.zone)
    spare, reachable = find_spares(board, before.live, supply.reachable)
    board.hold(~board.closed & _borders(board, reachable), "it leads only to something dead and empty")

    # Before a dead part is fed, it is parted from what must stay dead.
    parting = can_open & _borders(board, reachable) & ~board.live[board.ends].any(axis=1)
    forced = [index for joint in np.flatnonzero(parting).tolist() for index in board.elements(joint)]
    if forced:
        board.remark(
            forced, "opens, so that nothing is fed from below, short of a phase, or up to a bus that is out of service"
        )

    supply = supply._replace(reachable=reachable)
    in_use = reachable & (spare < 0)
    doubles = [*find_double_cables(board, in_use), *find_phase_sets(board, in_use)]
    graph = contract(board, supply, spare, doubles, isolation.opened, forced)
    if doubles := [double for double in doubles if board.free[double.joints].any()]:
        lines = (" + ".join(map(str, wiring.index[wiring.lines][double.lines])) for double in doubles)
        graph.notes.append(f"Lines that run side by side open and close together: {some(lines)}.")
    return graph


def _hold_standby_generation(board: Board, before: Board) -> None:
    """What is dead before any outage, and holds generation but no load, stays dead."""
    wiring = before.wiring
    if not (wiring.powered & ~wiring.loaded & ~before.live).any():
        return
    part = before.parts(before.closed)
    has_power, has_load = (np.bincount(part, holds)[part] > 0 for holds in (wiring.powered, wiring.loaded))
    standby = ~before.live & has_power & ~has_load
    board.hold(~board.closed & standby[board.ends].any(axis=1), "it would connect a generator that is off now")


def _borders(board: Board, vertices: Array) -> Array:
    return vertices[board.ends].sum(axis=1) == 1


def _hold_unreachable(board: Board, supply: Supply, zone: Array) -> None:
    wiring, ends = board.wiring, board.ends
    ties = board.free & ~board.closed & _borders(board, supply.reachable)
    if ties.any():
        absent = np.flatnonzero((wiring.table == "bus") & ~wiring.in_service)
        beyond = board.usable & ~supply.reachable[ends].any(axis=1)
        to_absent = (joined(wiring.n_vertices, ends[beyond], absent) | zone)[ends].any(axis=1)
        board.hold(ties & to_absent, "it would energise something up to a bus that is out of service")
        phases = "" if wiring.conductors is None else ", or with too few phases"
        board.hold(ties, f"it would supply buses by way of a lower voltage level{phases}")
    tiers = supply.tier[ends[board.free & supply.reachable[ends].all(axis=1) & ~board.closed]].max(axis=1)
    if len(np.unique(wiring.kv[np.isin(supply.tier, tiers) & (wiring.table == "bus")])) > 1:
        board.notes.append("Each voltage level is reconfigured within itself, so that none is supplied from below.")


def _levels(wiring: Wiring, given: Sequence[float] | None) -> tuple[Sequence[float], str]:
    """The levels that may switch, and why no other may."""
    levels = np.unique(wiring.kv[: wiring.n_buses])
    if given is not None:
        if unknown := [kv for kv in given if not switchgear.at_levels(levels, [kv]).any()]:
            has = some(f"{kv:g}" for kv in levels)
            raise InputError(f"levels_kv: the network has no bus at {unknown[0]:g} kV. Its levels are {has}.")
        return given, "its voltage is not in levels_kv"
    switching = levels[levels <= HIGHEST_DISTRIBUTION_KV].tolist()
    upstream = levels[levels > HIGHEST_DISTRIBUTION_KV].tolist()
    anything = Board(wiring, np.ones(len(wiring.elements), bool)) if upstream else None
    if anything is not None and (wiring.kv[wiring.joints[anything.free, 0]] > HIGHEST_DISTRIBUTION_KV).any():
        while upstream and not _has_choice(wiring, switching):
            switching.append(upstream.pop(0))
    return (
        switching,
        f"a level above {HIGHEST_DISTRIBUTION_KV:g} kV belongs to the upstream grid. levels_kv can include it",
    )


def _has_choice(wiring: Wiring, levels: list[float]) -> bool:
    graph = build_switch_graph(wiring, Permit(levels_kv=levels))
    is_proper = graph.ends[:, 0] != graph.ends[:, 1]
    return bool(graph.has_choice_of_feeders or (graph.closed & ~is_proper).any())

"""An OpenDSS model as a checked network."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.backends.opendss.survey import Survey, survey
from dnr_pymoo.backends.opendss.unusable_ties import check_ties, held_lines
from dnr_pymoo.backends.opendss.wiring import Wired, wire
from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.net.limits import (
    DEFAULT_LOADING_PERCENT,
    DEFAULT_VM_MAX_PU,
    DEFAULT_VM_MIN_PU,
    Limits,
)
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.capacity import MOST_LOOPS, check_size
from dnr_pymoo.common.errors import InputError, raise_faults, some, suggest
from dnr_pymoo.grid.switching.rules import Permit, build_switch_graph
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.settings import LimitSettings, ProblemSettings, Settings


@dataclass(frozen=True, kw_only=True)
class Feeder(Network):
    survey: Survey = field(repr=False)
    wired: Wired = field(repr=False)

    @property
    def digest(self) -> str:
        return self.survey.model.digest

    def find(self, wanted: Sequence[Id], setting: str) -> list[Id]:
        return _lines(self.found, wanted, setting)

    find_lines = find

    def open_at(self, opened: frozenset[Id], wiring: Wiring) -> dict[str, tuple[int, ...]]:
        """The open terminals of each line that is not as found. A switch opens at one, and a faulted line at both."""
        changed = opened ^ self.survey.open_lines
        own = {name: (self.survey.controlled.get(name, 1),) * (name in opened) for name in sorted(changed)}
        return own | dict.fromkeys(opened.intersection(self.outage if wiring is not self.found else ()), (1, 2))

    def sources_off(self, wiring: Wiring) -> list[str]:
        kept = np.isin(self.found.sources, wiring.sources)
        return [f"Vsource.{own.name}" for own, is_kept in zip(self.survey.sources, kept) if not is_kept]


def prepare_feeder(model: Model, settings: ProblemSettings) -> Feeder:
    refuse_unsupported(settings)
    found = survey(model, controls := settings.controls is not False)
    wired = wire(found, notes := list(found.notes))
    wiring = wired.wiring
    is_switch = np.array([own.is_switch for own in wired.branches[: wiring.n_lines]], bool)
    if settings.switchable == "switches" and not is_switch.any():
        raise InputError("switchable=switches, but no line has switch=yes or a SwtControl. Use switchable=lines.")
    if settings.switchable != "lines" and is_switch.any():
        wired = wired._replace(wiring=(wiring := replace(wiring, operable=is_switch)))
    outage, locked = _lines(wiring, settings.outage, "outage"), _lines(wiring, settings.locked, "locked")
    check_ties(found, wired, bool(outage), notes)
    movable = None if settings.movable is None else _lines(wiring, settings.movable, "movable")
    if both := sorted(set(locked).intersection(movable or ())):
        raise InputError(f"line {some(both)} is both locked and movable. Take it out of one of the two.")
    operable = set(wiring.elements[slice(None) if wiring.operable is None else is_switch].tolist())
    if plain := sorted(set(movable or ()) - operable):
        raise InputError(f"movable: line {some(plain)} is no switch. switchable=lines lets every line open.")
    held = [(sorted(operable.intersection(lines)), reason) for lines, reason in held_lines(found, wired)]
    held.append((sorted(found.open_lines - operable), "it is open and is no switch. switchable=lines lets it close"))
    notes += [f"Left alone: line {some(lines)}, because {reason}." for lines, reason in held if lines]
    may_move = sorted((operable if movable is None else set(movable)).difference(*(lines for lines, _ in held)))
    levels = None if settings.levels_kv == "auto" else list(map(float, settings.levels_kv))
    graph = build_switch_graph(wiring, permit := Permit(locked, may_move, levels, outage, settings.isolation == "line"))
    check_size("loops", graph.n_loops, MOST_LOOPS)
    closed = graph.wiring.closed_joints(graph.present)
    if len(short := graph.wiring.short_of_phases(closed, graph.wiring.live(closed))):
        raise InputError(
            f"outage: bus {some(wiring.index[short], 3)} would lose some phases. Name the other phases' lines too."
        )
    limits = _limits(wired, settings.limits, bool(outage))
    load_kw = np.pad(found.load_kw, (0, wiring.n_buses - len(found.load_kw)))
    notes += [*graph.notes, *_remarks(found, wired, controls)]
    return Feeder(
        model, wiring, graph, limits, None, load_kw, outage, notes, controls, permit, survey=found, wired=wired
    )


def refuse_unsupported(settings: ProblemSettings) -> None:
    faults = []
    if settings.engine in ("sweep", "pandapower"):
        faults.append(f"engine={settings.engine} is balanced. Use screened, or opendss to judge every individual.")
    if settings.scenarios is not None:
        faults.append("scenarios scale pandapower's tables. Set the load in the model, as with Set LoadMult.")
    if isinstance(settings, Settings):
        for key, is_set, reason in (
            ("prove", settings.prove is not None, "the bound holds for balanced networks. algorithm=exhaustive proves"),
            ("shed", settings.shed, "it needs a power flow for each zone that is tried, and OpenDSS is too slow"),
            ("faults", settings.faults, "it restores supply on the balanced sweep. Sweep over outage= instead"),
        ):
            faults += [f"{key} is not available: {reason}."] * bool(is_set)
    raise_faults("The configuration for an OpenDSS model", faults)


def _lines(wiring: Wiring, wanted: Sequence[Id], setting: str) -> list[Id]:
    known, found = set(wiring.elements.tolist()), set()
    for item in wanted:
        name = own if (own := str(item).strip().lower()) in known else own.removeprefix("line.")
        if name not in known:
            raise InputError(f"{setting}: the model has no line {item!r}. {suggest(name, sorted(known))}")
        found.add(name)
    return sorted(found)


def _limits(wired: Wired, given: LimitSettings, outage: bool) -> Limits:
    wiring, branches = wired.wiring, slice(wired.wiring.n_buses, None)
    low = DEFAULT_VM_MIN_PU if given.vm_min_pu is None else given.vm_min_pu
    high = DEFAULT_VM_MAX_PU if given.vm_max_pu is None else given.vm_max_pu
    if low > high:
        raise InputError(f"limits: vm_min_pu ({low:g}) is above vm_max_pu ({high:g}).")
    emergency = np.array([100 * own.emergency_amps / own.amps if outage else np.nan for own in wired.branches])
    loading = np.fmax(emergency, DEFAULT_LOADING_PERCENT)
    loading[:] = loading if given.loading_percent is None else given.loading_percent
    voltages = np.full(wiring.n_buses, low), np.full(wiring.n_buses, high)
    rated = wiring.table[branches], wiring.index[branches], np.arange(wiring.n_vertices)[branches]
    return Limits(*voltages, loading, *rated, np.full(len(loading), np.nan))


def _remarks(found: Survey, wired: Wired, controls: bool) -> Iterator[str]:
    wiring, own = wired.wiring, wired.wiring.conductors
    assert own is not None
    if unrated := [part.name for part in wired.branches if part.kind == "line" and np.isnan(part.amps)]:
        yield f"Line {some(unrated, 3)} has no normamps of its own, and is not held to OpenDSS's default of 400 A."
    lacking: Array = found.served & ~own.needed & (found.number <= 3)
    if lacking.any():
        yield f"At bus {some(np.unique(wiring.index[own.bus[lacking]]))}, a load lacks a phase as found."
    if not controls:
        yield "Regulators and capacitors stay where the model's own first solution leaves them."

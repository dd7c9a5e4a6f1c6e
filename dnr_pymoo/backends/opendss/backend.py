"""An OpenDSS model as a back end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from dnr_pymoo.backends.backend import Backend, Effort, NoBound, Proof
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.opendss.estimate_model import EstimateModel
from dnr_pymoo.backends.opendss.export import ScriptExport
from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.backends.opendss.library import library
from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.backends.opendss.reference import OpenDssReference
from dnr_pymoo.backends.opendss.survey import survey
from dnr_pymoo.backends.opendss.switching_file import switching_file
from dnr_pymoo.backends.opendss.unusable_ties import check_ties, held_lines
from dnr_pymoo.backends.opendss.wiring import wire
from dnr_pymoo.backends.reference_model import ReferenceModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, counted, raise_faults, some, suggest
from dnr_pymoo.common.figures import LOSS_ALONE
from dnr_pymoo.grid.demand import Demand
from dnr_pymoo.grid.limits import DEFAULT_LOADING_PERCENT, DEFAULT_VM_MAX_PU, DEFAULT_VM_MIN_PU, Limits
from dnr_pymoo.grid.posing import permit_of, posed
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.rules import Permit
from dnr_pymoo.grid.switching.wiring import Element, Id
from dnr_pymoo.result import Export
from dnr_pymoo.settings import ProblemSettings

_REFUSALS = {
    "prove": "the bound holds for balanced networks. algorithm=exhaustive proves",
    "shed": "it needs a power flow for each zone that is tried, and OpenDSS is too slow",
    "faults": "it restores supply on the balanced sweep. Sweep over outage= instead",
}


class OpenDssBackend(Backend):
    def __init__(self, model: Model, settings: ProblemSettings) -> None:
        raise_faults("The configuration for an OpenDSS model", list(_unfit(settings)))
        self.settings = settings
        controls = settings.controls is not False
        self.survey = survey(model, controls)
        self.notes = list(self.survey.notes)
        self.wired = wire(self.survey, self.notes)
        is_switch = np.array([part.is_switch for part in self.wired.branches[: self.wired.wiring.n_lines]], bool)
        if settings.switchable == "switches" and not is_switch.any():
            raise InputError("switchable=switches, but no line has switch=yes or a SwtControl. Use switchable=lines.")
        if settings.switchable != "lines" and is_switch.any():
            self.wired = self.wired._replace(wiring=replace(self.wired.wiring, operable=is_switch))
        wiring = self.wired.wiring.with_remote(self.find(settings.remote, "remote"))
        self.wired = self.wired._replace(wiring=wiring)
        permit = self._permit()
        load_kw = csr_array(np.pad(self.survey.load_kw, (0, wiring.n_buses - len(self.survey.load_kw)))[:, None])
        has_ratings = any(part.amps > 0 for part in self.wired.branches)
        limits = self._limits(bool(permit.outage))
        self.question = posed(settings, wiring, permit, limits, None, Demand(load_kw, load_kw), controls, has_ratings)
        self.notes += [*self.question.graph.notes, *self._doubts()]

    def _permit(self) -> Permit:
        settings, wiring = self.settings, self.wired.wiring
        outage = self.find_outages(settings.outage, "outage")
        locked = self.find(settings.locked, "locked")
        check_ties(self.survey, self.wired, bool(outage), self.notes)
        movable = None if settings.movable is None else self.find(settings.movable, "movable")
        permit = permit_of(settings, wiring, locked, movable, outage)
        operable = set(wiring.elements[slice(None) if wiring.operable is None else wiring.operable].tolist())
        if plain := sorted(set(movable or ()) - operable):
            raise InputError(f"movable: line {some(plain)} is no switch. switchable=lines lets every line open.")
        held = [(sorted(operable.intersection(lines)), why) for lines, why in held_lines(self.survey, self.wired)]
        no_switches = sorted(self.survey.open_lines - operable)
        held.append((no_switches, "it is open and is no switch. switchable=lines lets it close"))
        self.notes += [f"Left alone: line {some(lines)}, because {why}." for lines, why in held if lines]
        may_move = operable if movable is None else set(movable)
        return replace(permit, movable=sorted(may_move.difference(*(lines for lines, _ in held))))

    def _limits(self, after_outage: bool) -> Limits:
        given, wiring = self.settings.limits, self.wired.wiring
        low = DEFAULT_VM_MIN_PU if given.vm_min_pu is None else given.vm_min_pu
        high = DEFAULT_VM_MAX_PU if given.vm_max_pu is None else given.vm_max_pu
        if low > high:
            raise InputError(f"limits: vm_min_pu ({low:g}) is above vm_max_pu ({high:g}).")
        loading = np.full(len(self.wired.branches), DEFAULT_LOADING_PERCENT)
        if given.loading_percent is not None:
            loading[:] = given.loading_percent
        elif after_outage:
            loading = np.fmax(loading, [100 * part.emergency_amps / part.amps for part in self.wired.branches])
        branches = np.arange(wiring.n_buses, wiring.n_vertices)
        return Limits(
            vm_min_pu=np.full(wiring.n_buses, low),
            vm_max_pu=np.full(wiring.n_buses, high),
            loading_percent=loading,
            table=wiring.table[branches],
            index=wiring.index[branches],
            vertex=branches,
            max_p_mw=np.full(len(loading), np.nan),
        )

    def _doubts(self) -> Iterator[str]:
        wiring, conductors = self.wired.wiring, self.wired.wiring.conductors
        assert conductors is not None
        if unrated := [part.name for part in self.wired.branches if part.kind == "line" and np.isnan(part.amps)]:
            yield (
                f"The model states no rating (normamps) for {counted(len(unrated), 'line')}: {some(unrated, 3)}. "
                "Their loading is not checked, as OpenDSS's default of 400 A is only a placeholder."
            )
        lacking = self.survey.served & ~conductors.needed & (self.survey.number <= 3)
        if lacking.any():
            yield f"At bus {some(np.unique(wiring.index[conductors.bus[lacking]]))}, a load lacks a phase as found."
        if not self.question.controls:
            yield "Regulators and capacitors stay where the model's own first solution leaves them."

    @property
    def refusals(self) -> Mapping[str, str]:
        return _REFUSALS

    @property
    def digests(self) -> list[str]:
        return [self.survey.model.digest]

    def find(self, wanted: Sequence[Id], setting: str) -> list[Id]:
        known = set(self.wired.wiring.elements.tolist())
        found = set()
        for item in wanted:
            name = str(item).strip().lower()
            if name not in known:
                name = name.removeprefix("line.")
            if name not in known:
                raise InputError(f"{setting}: the model has no line {item!r}. {suggest(name, sorted(known))}")
            found.add(name)
        return sorted(found)

    def find_outages(self, wanted: Sequence[Id], setting: str) -> list[Element]:
        lines = set(self.wired.wiring.elements.tolist())
        for name in (str(item).lower() for item in wanted):
            if name.startswith(("trafo:", "bus:")) and name not in lines:
                raise InputError(f"{setting}: in an OpenDSS model only lines can be out, not {name}. Name its lines.")
        return [Element("line", name) for name in self.find(wanted, setting)]

    def in_state(self, state: frozenset[Id]) -> Backend:
        raise InputError(f"faults is not available: {_REFUSALS['faults']}.")

    def limits_after_outage(self) -> Limits:
        return self._limits(after_outage=True)

    def fast_model(self, question: Question, condensed: bool = True) -> FastModel:
        wiring = question.graph.wiring
        closed = wiring.closed_joints(wiring.present)
        if len(short := wiring.short_of_phases(closed, wiring.live(closed))):
            raise InputError(
                f"outage: bus {some(wiring.index[short], 3)} would lose some phases. Name the other phases' lines too."
            )
        estimate = EstimateModel(question, self._reference(question))
        if self.settings.engine == estimate.reference.name:
            return ReferenceModel(estimate)
        if any(objective.goal != LOSS_ALONE for objective in question.objectives):
            return ReferenceModel(estimate, "the estimate ranks only by the loss")
        return estimate

    def _reference(self, question: Question) -> OpenDssReference:
        return OpenDssReference(Feeder(self.survey, self.wired, question.graph, question.lines_out))

    def prove(self, model: FastModel, best: Array, effort: Effort) -> Proof:
        raise NoBound("it holds only for balanced networks")

    def export(self, model: FastModel, state: frozenset[Id]) -> Export:
        assert isinstance(model.reference, OpenDssReference)
        return ScriptExport(switching_file(model.reference, state))

    def versions(self) -> dict[str, str]:
        return {"dss-python": library().__version__}


def _unfit(settings: ProblemSettings) -> Iterator[str]:
    if settings.engine in ("sweep", "pandapower"):
        yield f"engine={settings.engine} is balanced. Use screened, or opendss to solve every individual."
    if settings.scenarios is not None:
        yield "scenarios scale pandapower's tables. Set the load in the model, as with Set LoadMult."

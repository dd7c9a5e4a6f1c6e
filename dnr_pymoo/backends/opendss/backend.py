"""An OpenDSS model as a back end."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dnr_pymoo.backends.backend import Backend, Effort, NoBound, Proof
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.opendss.cases import Cases, read_day, read_table
from dnr_pymoo.backends.opendss.demand import read_demand
from dnr_pymoo.backends.opendss.estimate_model import EstimateModel
from dnr_pymoo.backends.opendss.export import ScriptExport
from dnr_pymoo.backends.opendss.failures import read_failures
from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.backends.opendss.library import library
from dnr_pymoo.backends.opendss.model import DIGEST_PREFIX, Model
from dnr_pymoo.backends.opendss.reference import OpenDssReference
from dnr_pymoo.backends.opendss.survey import survey
from dnr_pymoo.backends.opendss.switching_file import checked_switching_file
from dnr_pymoo.backends.opendss.unusable_ties import check_ties, held_lines
from dnr_pymoo.backends.opendss.wiring import switchless_ends, wire
from dnr_pymoo.backends.reference_model import ReferenceModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, counted, some, suggest
from dnr_pymoo.common.figures import LOSS_ALONE, RISK_AND_LOSS, RISK_FIRST
from dnr_pymoo.grid.limits import DEFAULT_LOADING_PERCENT, DEFAULT_VM_MAX_PU, DEFAULT_VM_MIN_PU, Limits
from dnr_pymoo.grid.posing import permit_of, posed
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.reliability.failures import failures_of
from dnr_pymoo.grid.switching.rules import Permit
from dnr_pymoo.grid.switching.wiring import Element, Id
from dnr_pymoo.result import Export
from dnr_pymoo.settings import PROFILES, ProblemSettings

_REFUSALS = {
    "prove": "the bound holds for balanced networks. algorithm=exhaustive proves",
    "schedule": "it takes each step through the sweep, which is for balanced networks and not for an OpenDSS model",
}


class OpenDssBackend(Backend):
    def __init__(self, model: Model, settings: ProblemSettings) -> None:
        if settings.engine in ("sweep", "pandapower"):
            raise InputError(
                f"engine={settings.engine} is balanced. Use screened, or opendss to solve every individual."
            )
        if settings.place.is_asked:
            raise InputError("place is not available for an OpenDSS model: it sites balanced devices, on the sweep.")
        self.settings = settings
        self.survey = survey(model, model.has_controls_on if settings.controls == "auto" else settings.controls)
        self.notes = list(self.survey.notes)
        wired = wire(self.survey, self.notes)
        is_switch = np.array([part.is_switch for part in wired.branches[: wired.wiring.n_lines]], bool)
        if settings.switchable == "switches" and not is_switch.any():
            raise InputError("switchable=switches, but no line has switch=yes or a SwtControl. Use switchable=lines.")
        self.wired = wired
        wiring = wired.wiring.with_remote(self.find(settings.remote, "remote"))
        if settings.switchable != "lines" and is_switch.any():
            wiring = replace(wiring, operable=is_switch, switchless_ends=switchless_ends(self.survey, wired))
        self.wired = wired._replace(wiring=wiring)
        self.cases = self._cases()
        permit = self._permit()
        load_cases = None if self.cases is None else self.cases.load_cases
        demand = read_demand(self.survey, self.wired, load_cases)
        has_ratings = any(part.amps > 0 for part in wired.branches)
        limits = self._limits(bool(permit.outage))
        failures = failures_of(read_failures(self.survey, self.wired, self.notes), wiring, settings, self.notes)
        controls = self.survey.controls
        self.question = posed(settings, wiring, permit, limits, load_cases, demand, controls, has_ratings, failures)
        self.notes += [*self.question.graph.notes, *self._doubts()]

    def _cases(self) -> Cases | None:
        source = self.settings.scenarios
        if source is None:
            return None
        if isinstance(source, str) and source == PROFILES:
            return read_day(self.survey, self.notes)
        return read_table(source, self.survey, self.notes)

    def _permit(self) -> Permit:
        settings, wiring = self.settings, self.wired.wiring
        outage = self.find_outages(settings.outage, "outage")
        locked = self.find(settings.locked, "locked")
        unnamed = [name.removeprefix("line.") for name in self.survey.model.duplicates if name.startswith("line.")]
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
        permit = permit.locking([*self.survey.locked, *unnamed])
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
        wiring = self.wired.wiring
        if unrated := [part.name for part in self.wired.branches if part.kind == "line" and np.isnan(part.amps)]:
            yield (
                f"The model states no rating (normamps) for {counted(len(unrated), 'line')}: {some(unrated, 3)}. "
                "Their loading is not checked, as OpenDSS's default of 400 A is only a placeholder."
            )
        if (stranded := self.question.demand.stranded) is not None:
            buses = some(np.unique(wiring.index[stranded.bus]))
            yield f"At bus {buses}, a load is on a phase that has no supply as found. It counts as unsupplied."
        if one_way := self.wired.one_way:
            yield f"Regulator {some(one_way, 5)} is not reversible, so no customer is supplied backwards through it."
        usual = self._limits(after_outage=False).loading_percent
        if (self.question.limits.loading_percent > usual).any():
            yield "Emergency ratings apply to this plan. For the normal ones, set limits.loading_percent=100."
        if not self.question.controls:
            yield "Regulators and capacitors stay where the model's own first solution leaves them."

    @property
    def refusals(self) -> Mapping[str, str]:
        return _REFUSALS

    @property
    def digest(self) -> str:
        return self.survey.model.digest

    def is_known_as(self, digest: str) -> bool:
        """That of an earlier release cannot be computed any more. Its loops and its fitness values still tell."""
        return digest == self.digest or not digest.startswith(DIGEST_PREFIX)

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
        if setting == "faults" and "all" in wanted and "all" not in lines:
            wanted = [*lines, *(item for item in wanted if item != "all")]
        for name in (str(item).lower() for item in wanted):
            if name.startswith(("trafo:", "bus:")) and name not in lines:
                raise InputError(f"{setting}: in an OpenDSS model only lines can be out, not {name}. Name its lines.")
        return [Element("line", name) for name in self.find(wanted, setting)]

    def in_state(self, state: frozenset[Id]) -> Backend:
        """The circuit in OpenDSS stays as it was found, since each solution sets all switches that differ."""
        other = copy.copy(self)
        found = self.question.found
        in_service = found.in_service.copy()
        in_service[found.lines] = ~found.among(state)
        wiring = replace(found, in_service=in_service)
        other.wired = self.wired._replace(wiring=wiring)
        other.question = self.question.about(wiring, self.question.permit)
        return other

    def limits_after_outage(self) -> Limits:
        return self._limits(after_outage=True)

    def fast_model(self, question: Question, condensed: bool = True) -> FastModel:
        wiring = question.graph.wiring
        closed = wiring.closed_joints(wiring.present)
        if len(short := wiring.short_of_phases(closed, wiring.live(closed))):
            raise InputError(
                f"outage: bus {some(wiring.index[short], 3)} would lose some phases. Name the other phases' lines too."
            )
        estimate = EstimateModel(question.without_functions(), self._reference(question))
        if self.settings.engine == estimate.reference.name:
            return ReferenceModel(estimate, question=question)
        if question.functions:
            return ReferenceModel(estimate, "the estimate has no flows for a function of your own", question)
        if any(objective.goal not in (LOSS_ALONE, RISK_FIRST, RISK_AND_LOSS) for objective in question.objectives):
            return ReferenceModel(estimate, "the estimate ranks only by the loss")
        return estimate

    def _reference(self, question: Question) -> OpenDssReference:
        feeder = Feeder(self.survey, self.wired, question.graph, question.lines_out, self.cases)
        return OpenDssReference(feeder, shows_flows=bool(question.functions))

    def prove(self, model: FastModel, best: Array, effort: Effort) -> Proof:
        raise NoBound("it holds only for balanced networks")

    def export(self, model: FastModel, state: frozenset[Id]) -> Export:
        assert isinstance(model.reference, OpenDssReference)
        return ScriptExport(checked_switching_file(model.reference, state), self._on_idle_regulators(state))

    def _on_idle_regulators(self, state: frozenset[Id]) -> tuple[str, ...]:
        """Those that are left live from their load side alone."""
        wiring = self.question.graph.wiring
        conductors = wiring.conductors
        assert conductors is not None
        closed = wiring.closed_joints(state)
        supplied = conductors.live(wiring.conducts(closed), wiring.live(closed))[conductors.links]
        idle = np.unique(wiring.index[conductors.branch[conductors.is_one_way & ~supplied[:, 0] & supplied[:, 1]]])
        advice = "Before you switch, set it to neutral and block it, or its taps run to their end."
        return (f"Regulator {some(idle)} ends up live from its load side only. {advice}",) if len(idle) else ()

    def versions(self) -> dict[str, str]:
        return {"dss-python": library().__version__}

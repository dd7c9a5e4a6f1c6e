"""A pandapower net as a back end: a checked private copy, and the question that the settings ask about it."""

import copy
import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.backend import Backend, Effort, NoBound, Proof
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.pandapower.bound.proof import Prover
from dnr_pymoo.backends.pandapower.export import NetExport
from dnr_pymoo.backends.pandapower.net.demand import bad_values, doubts_on_loads, read_demand
from dnr_pymoo.backends.pandapower.net.devices import add_devices, with_constant_devices
from dnr_pymoo.backends.pandapower.net.digests import PLANNING_COLUMNS, format_1_digest, net_digest
from dnr_pymoo.backends.pandapower.net.doubts import doubts, without_clashes
from dnr_pymoo.backends.pandapower.net.elements import find, find_outages, flags
from dnr_pymoo.backends.pandapower.net.failures import read_failures
from dnr_pymoo.backends.pandapower.net.gear import doubts_on_gear
from dnr_pymoo.backends.pandapower.net.limits import build_limits, has_ratings
from dnr_pymoo.backends.pandapower.net.mending import mend, with_stand_ins
from dnr_pymoo.backends.pandapower.net.profiles import read_profiles
from dnr_pymoo.backends.pandapower.net.scenarios import read_scenarios
from dnr_pymoo.backends.pandapower.net.states import reconfigured, working_copy
from dnr_pymoo.backends.pandapower.net.validation import validate
from dnr_pymoo.backends.pandapower.net.wiring import wire
from dnr_pymoo.backends.pandapower.reference import PandapowerReference
from dnr_pymoo.backends.pandapower.series_model import series_model
from dnr_pymoo.backends.pandapower.step_model import SweptSteps
from dnr_pymoo.backends.pandapower.sweep.model import model_for
from dnr_pymoo.backends.step_model import StepModel
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.capacity import MOST_SCENARIO_VALUES, check_size
from dnr_pymoo.common.digests import digest
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.grid.posing import permit_of, posed
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.reliability.failures import failures_of
from dnr_pymoo.grid.switching.wiring import Element, Id
from dnr_pymoo.result import Export, Placed
from dnr_pymoo.settings import PROFILES, ProblemSettings

_MOST_FLOWS = 20_000_000


class PandapowerBackend(Backend):
    def __init__(self, net: pandapowerNet, settings: ProblemSettings) -> None:
        validate(net)
        if settings.engine == "opendss":
            raise InputError("engine=opendss needs an OpenDSS model as the network. Use screened, sweep or pandapower.")
        self.settings = settings
        self._given = net
        self.net = net = working_copy(net)  # before any outage; it is never changed once it has been mended
        self.notes = mend(net)
        incomplete = with_stand_ins(net)
        wiring = without_clashes(net, wire(net, settings.switchable), self.notes)
        wiring = wiring.with_remote(find(net, wiring.element, settings.remote, "remote"))
        self._locked = find(net, wiring.element, settings.locked, "locked")
        movable = None if settings.movable is None else find(net, wiring.element, settings.movable, "movable")
        permit = permit_of(settings, wiring, self._locked, movable, self.find_outages(settings.outage, "outage"))
        if incomplete and wiring.element == "line":
            permit = permit.locking(incomplete)
            self.notes.append(f"Line {some(incomplete)} is out of service and lacks figures, so it stays out.")
        on_limits: list[str] = []
        limits = build_limits(net, wiring, settings.limits, bool(permit.outage), on_limits)
        cases = self._load_cases()
        controls = settings.controls is True and bool(flags(net.controller).any())
        demand = read_demand(net, cases)
        failures = failures_of(read_failures(net, wiring), wiring, settings, self.notes)
        sites = None if settings.place.buses is None else find(net, "bus", settings.place.buses, "place.buses")
        self.question = posed(
            settings, wiring, permit, limits, cases, demand, controls, has_ratings(net), failures, sites
        )
        graph = self.question.graph
        self.notes += [*graph.notes, *doubts(net, graph, settings.controls is True), *on_limits, *doubts_on_gear(net)]
        self.notes += doubts_on_loads(net)

    def _load_cases(self) -> LoadCases | None:
        source = self.settings.scenarios
        if source is None:
            return None
        is_stored = isinstance(source, str) and source == PROFILES
        return read_profiles(self.net) if is_stored else read_scenarios(source, self.net)

    @property
    def refusals(self) -> Mapping[str, str]:
        refusals = {}
        if importlib.util.find_spec("clarabel") is None:
            refusals["prove"] = 'it needs a conic solver. Install it with: pip install "dnr-pymoo[proof]"'
        if fault := bad_values(self.net, "priority"):
            refusals["shed"] = fault
        return refusals

    @property
    def digest(self) -> str:
        return net_digest(self.net, PLANNING_COLUMNS)

    def is_known_as(self, digest: str) -> bool:
        return digest in (self.digest, net_digest(self.net, frozenset()))

    def format_1_digests(self) -> dict[str, str]:
        found, outage, cases = self.question.found, self.question.lines_out, self.question.load_cases
        lines = np.flatnonzero(np.isin(found.index[found.lines], outage) & found.in_service[found.lines])
        on_those = found.switches["index"][np.isin(found.switches["joint"] // 2, lines) & (found.element == "switch")]
        opened = sorted(set(on_those.tolist()) - set(self._locked))
        factors = [cases.hours, cases.factors("load")[0], cases.factors("sgen")[0]] if cases else []
        return {"network": format_1_digest(self.net, outage, opened), "table of scenarios": digest(factors)}

    def find(self, wanted: Sequence[Id], setting: str) -> list[Id]:
        return find(self.net, self.question.graph.element, wanted, setting)

    def find_outages(self, wanted: Sequence[Id], setting: str) -> list[Element]:
        return find_outages(self.net, wanted, setting)

    def in_state(self, state: frozenset[Id]) -> Backend:
        return PandapowerBackend(reconfigured(self._given, self.question.graph.element, state, [], {}), self.settings)

    def with_devices(self, placed: Sequence[Placed]) -> Backend:
        other = copy.copy(self)
        other.net = working_copy(self.net)
        add_devices(other.net, placed)
        other.question = replace(self.question, load_cases=with_constant_devices(self.question.load_cases, len(placed)))
        return other

    def limits_after_outage(self) -> Limits:
        return build_limits(self.net, self.question.found, self.settings.limits, True, [])

    def fast_model(self, question: Question, condensed: bool = True) -> FastModel:
        if condensed and question.has_long_series:
            if question.functions:
                values = len(question.case_weights) * question.found.n_vertices
                check_size("buses and branches times load cases, for a function of your own", values, _MOST_FLOWS)
            return series_model(self.net, question, self.settings.engine)
        check_size("buses times load cases", len(question.case_weights) * len(self.net.bus), MOST_SCENARIO_VALUES)
        return model_for(question, PandapowerReference(self.net, question), self.settings.engine)

    def step_model(self) -> StepModel:
        return SweptSteps(self.question, PandapowerReference(self.net, self.question), self.in_state)

    def prove(self, model: FastModel, best: Array, effort: Effort) -> Proof:
        if model.fallback:
            raise NoBound("its argument does not cover what only pandapower models")
        return Prover(self.net, model.question, effort).run(best)

    def export(self, model: FastModel, state: frozenset[Id]) -> Export:
        solution = model.reference.solve(state)
        return NetExport(solution.start or {} if solution else {})

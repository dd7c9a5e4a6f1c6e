"""pandapower as the reference solver."""

import copy
import threading
import warnings
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.auxiliary import ControllerNotConverged, NetCalculationNotConverged

from dnr_pymoo.backends.pandapower.consistency import inconsistency
from dnr_pymoo.backends.pandapower.converted_case import ConvertedCase, suits
from dnr_pymoo.backends.pandapower.net.elements import flags, numbers
from dnr_pymoo.backends.pandapower.net.powers import scale
from dnr_pymoo.backends.pandapower.net.states import set_state, working_copy
from dnr_pymoo.backends.pandapower.private_api import swept_start
from dnr_pymoo.backends.pandapower.result_tables import CONVERTERS, Readings
from dnr_pymoo.backends.pandapower.sweep.circuit import build_circuit, unmodelled
from dnr_pymoo.backends.pandapower.sweep.controls import with_fresh_controllers
from dnr_pymoo.backends.reference import Reference
from dnr_pymoo.backends.solution_memory import SolutionMemory
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, first_line
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.objectives.flows import PowerFlow

# pandapower changes the net that it solves, and `catch_warnings` changes the interpreter, so threads take turns.
_LOCK = threading.Lock()

# What pandapower says of a state that it rejects, as against a net that it cannot handle in any state.
_REJECTIONS = ("different setpoints", "different voltage angle", "control modes", "No reference bus")
_UNSETTLED = "The controllers do not settle. Look for a band that is narrower than one tap step, or two that conflict."


class PandapowerReference(Reference):
    name = "pandapower"
    relief_per_operation = 0.0

    def __init__(self, net: pp.pandapowerNet, question: Question) -> None:
        self.net = net
        self.circuit = build_circuit(net, question)
        self.unmodelled = unmodelled(net, question)  # by the circuit
        self.tolerance_kw = 1e3 * net.sn_mva * net.user_pf_options.get("tolerance_mva", 1e-8)
        self.is_rated_line = np.isin(np.arange(len(net.line)), self.circuit.ratings["rated"])
        self._question = question
        self._scratch = working_copy(net)
        self._readings = Readings(net, question)
        self._troubles: list[str] = []  # shared with the copies for other load cases
        self._has_converters = any(flags(net[table]).any() for table in CONVERTERS if table in net)
        has_links = self._has_converters or flags(net.dcline).any() or net.user_pf_options.get("distributed_slack")
        self.feeders_are_independent = not (has_links or question.controls)
        # pandapower's own start, which it would work out anew for each run, in a quarter of a small net's time.
        set_points = [numbers(net[table], "vm_pu")[flags(net[table])] for table in ("ext_grid", "gen")]
        self._default_start = {} if self._has_converters else {"init_vm_pu": float(np.concatenate(set_points).mean())}
        is_convertible = not self.unmodelled and suits(question, self.circuit)
        self._converted = ConvertedCase(question, self.circuit) if is_convertible else None
        self._take(question.load_cases)

    def on(self, load_cases: LoadCases) -> "PandapowerReference":
        """For other load cases."""
        other = copy.copy(self)
        other._take(load_cases)
        return other

    def _take(self, load_cases: LoadCases | None) -> None:
        self._cases = load_cases
        self._weights = np.ones(1) if load_cases is None else load_cases.shares
        self._memory = SolutionMemory(self._question.found.n_vertices * len(self._weights))

    @property
    def trouble(self) -> str | None:
        return next(iter(self._troubles), None)

    def solve(self, state: frozenset[Id]) -> Solution | None:
        return self._memory.recalled(state, lambda: self.solve_anew(state))

    def solve_anew(self, state: frozenset[Id]) -> Solution | None:
        return self.solve_on(self._question.graph.wiring, state)

    def solve_quickly(self, state: frozenset[Id], wanted: Array | None = None) -> Solution | None:
        converted = self._converted
        if converted is None or state in self._memory:
            return self.solve(state)
        key = state, None if wanted is None else np.packbits(wanted).tobytes()
        return self._memory.recalled(key, lambda: converted.solve(state, wanted, self._cases)) or self.solve(state)

    def solve_before_outage(self) -> Solution | None:
        found = self._question.found
        if not self._question.outage:
            return self.solve(found.present)
        return self._memory.recalled("before", lambda: self.solve_on(found, found.present))

    def solve_on(self, wiring: Wiring, state: frozenset[Id]) -> Solution | None:
        supplied = wiring.supplied_buses(state)
        by_case = []
        of_lines = []
        start = None
        with _LOCK, warnings.catch_warnings(action="ignore"):
            set_state(self._scratch, self.net, wiring, state)
            for case in range(len(self._weights)):
                if not supplied.any():
                    by_case.append(self._readings.blackout())
                    of_lines.append([np.zeros(wiring.n_lines)] * 3)
                    continue
                self._set_loads(case)
                net, options = self._runpp()
                if options is None:
                    return None
                start = start or options
                vm_pu, loading_percent, loss_kw = self._readings.of(net)
                by_case.append((vm_pu, loading_percent, loss_kw))
                if self._question.functions:
                    of_lines.append(self._readings.of_lines(net))
                if fault := inconsistency(net, supplied, vm_pu, loss_kw.sum(), self.tolerance_kw):
                    if self._has_converters:  # one that has lost its DC side supplies nothing
                        return None
                    raise InputError(f"pandapower's result contradicts itself, so no figure is given: {fault}.")
        vm_pu, loading_percent, loss_kw = (np.array(part) for part in zip(*by_case))
        names = None if self._cases is None else self._cases.names
        flows = None
        if self._question.functions:
            loading = np.where(self.is_rated_line, np.nan_to_num(loading_percent[:, : wiring.n_lines]), np.nan)
            i_ka, p_mw, q_mvar = np.swapaxes(of_lines, 0, 1)
            flows = PowerFlow(vm_pu, i_ka, p_mw, q_mvar, loading)
        return Solution(vm_pu, loading_percent, self._weights @ loss_kw, names, start or None, flows=flows)

    def _set_loads(self, case: int) -> None:
        if self._cases is not None:
            for table in self._cases.shape_of:
                scale(self._scratch, self.net, table, *self._cases.factors(table, case))

    def _runpp(self) -> tuple[pp.pandapowerNet, dict[str, Any] | None]:
        """The solved net, and the options with which it converged or None."""
        controls = self._question.controls
        options: dict[str, Any] | None = {}
        while options is not None:
            net = with_fresh_controllers(self._scratch) if controls else self._scratch
            try:
                # With numba, pandapower compiles for seconds in every process and then saves a few milliseconds a run.
                pp.runpp(net, numba=False, run_control=controls, **options or self._default_start)
                return net, options
            except ControllerNotConverged:
                self._troubles[:] = [_UNSETTLED]
                options = None
            except (pp.LoadflowNotConverged, NetCalculationNotConverged, np.linalg.LinAlgError):
                options = None if options else swept_start(net)
            except Exception as error:  # pandapower reports faulty data with many types, UserWarning among them
                if not any(words in str(error) for words in _REJECTIONS):
                    cause = f"{type(error).__name__}: {first_line(error)}"
                    raise InputError(f"pandapower cannot solve this network: {cause}") from None
                # It has left its auxiliary generators behind.
                self._scratch.gen = self._scratch.gen.iloc[: len(self.net.gen)].copy()
                options = None
        return self._scratch, None

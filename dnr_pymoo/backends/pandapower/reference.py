"""pandapower, which defines the physics and supplies every reported figure."""

import threading
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.auxiliary import ControllerNotConverged, NetCalculationNotConverged

from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.consistency import inconsistency
from dnr_pymoo.backends.pandapower.net.elements import flags, numbers
from dnr_pymoo.backends.pandapower.net.powers import scale
from dnr_pymoo.backends.pandapower.net.states import set_state, working_copy
from dnr_pymoo.backends.pandapower.private_api import swept_start
from dnr_pymoo.backends.pandapower.result_tables import CONVERTERS, Readings
from dnr_pymoo.backends.pandapower.sweep.controls import with_fresh_controllers
from dnr_pymoo.common.errors import InputError, first_line
from dnr_pymoo.grid.solution import UNSETTLED, Solution
from dnr_pymoo.grid.switching.wiring import Id, Wiring

# pandapower changes the net that it solves, and `catch_warnings` changes the interpreter, so threads take turns.
_LOCK = threading.Lock()

# What pandapower says of a state that it rejects, as against a net that it cannot handle in any state.
_REJECTIONS = ("different setpoints", "different voltage angle", "control modes", "No reference bus")


class PandapowerJudge:
    name = "pandapower"

    def __init__(self, network: Network) -> None:
        self.network, net = network, network.net
        self._net, self._readings = working_copy(net), Readings(network)
        self._has_converters = any(flags(net[table]).any() for table in CONVERTERS if table in net)
        self.feeders_are_independent = not (self._has_converters or flags(net.dcline).any() or network.controls)
        self.trouble: str | None = None
        # pandapower's own start, which it would work out anew for each run, in a quarter of a small net's time.
        held = [numbers(net[table], "vm_pu")[flags(net[table])] for table in ("ext_grid", "gen")]
        self._default_start = {} if self._has_converters else {"init_vm_pu": float(np.concatenate(held).mean())}
        self.tolerance_kw = 1e3 * net.sn_mva * net.user_pf_options.get("tolerance_mva", 1e-8)

    def run(self, open_elements: Iterable[Id], wiring: Wiring | None = None) -> Solution | None:
        found, scenarios, wiring = self.network.net, self.network.scenarios, wiring or self.network.graph.wiring
        open_elements, cases, start = list(open_elements), [], None
        supplied = wiring.supplied_buses(open_elements)
        with _LOCK, warnings.catch_warnings(action="ignore"):
            set_state(self._net, found, wiring, open_elements)
            for case in range(len(self.network.case_weights)):
                if not supplied.any():
                    cases.append(self._readings.blackout())
                    continue
                if scenarios:
                    for table in scenarios.shape_of:
                        scale(self._net, found, table, *scenarios.factors(table, case))
                net, options = self._solve()
                if options is None:
                    return None
                cases.append(self._readings.of(net))
                start = start or options
                if fault := inconsistency(net, supplied, cases[-1][0], cases[-1][2].sum(), self.tolerance_kw):
                    if self._has_converters:  # one that has lost its DC side supplies nothing
                        return None
                    raise InputError(f"pandapower's result contradicts itself, so no figure is given: {fault}.")
        vm_pu, loading_percent, loss_kw = (np.array(part) for part in zip(*cases))
        return Solution(vm_pu, loading_percent, loss_kw, start or None)

    def _solve(self) -> tuple[pp.pandapowerNet, dict[str, Any] | None]:
        """The solved net, and the options with which it converged or None."""
        options: dict[str, Any] | None = {}
        while options is not None:
            net = with_fresh_controllers(self._net) if self.network.controls else self._net
            try:
                # With numba, pandapower compiles for seconds in every process and then saves a few milliseconds a run.
                pp.runpp(net, numba=False, run_control=self.network.controls, **options or self._default_start)
                return net, options
            except ControllerNotConverged:
                self.trouble, options = UNSETTLED, None
            except (pp.LoadflowNotConverged, NetCalculationNotConverged, np.linalg.LinAlgError):
                options = None if options else swept_start(net)
            except Exception as error:  # pandapower reports faulty data with many types, UserWarning among them
                if not any(words in str(error) for words in _REJECTIONS):
                    cause = f"{type(error).__name__}: {first_line(error)}"
                    raise InputError(f"pandapower cannot solve this network: {cause}") from None
                # It has left its auxiliary generators behind.
                self._net.gen = self._net.gen.iloc[: len(self.network.net.gen)].copy()
                options = None
        return self._net, None

"""OpenDSS, which supplies every reported figure of an OpenDSS model."""

import numpy as np

from dnr_pymoo.backends.opendss.circuit import DIVERGES, Flow, loaded
from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.backends.reference import Reference
from dnr_pymoo.backends.solution_memory import SolutionMemory
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id, Wiring

_DEAD = 0.3  # of a node's voltage as found
_REMEMBERED = 16

Readings = tuple[Flow, Array, Array]  # with each node's voltage in p.u., and each rated conductor's loading


class OpenDssReference(Reference):
    """A solution has two rows of voltages, each bus's lowest and highest phase. Its loss is not split by branch."""

    name = "opendss"
    feeders_are_independent = False
    relief_per_operation = 1e-4

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self._trouble: str | None = None
        self._memory = SolutionMemory(feeder.found.n_vertices)
        self._recent: dict[tuple[frozenset[Id], bool], Readings | None] = {}
        # A line's rating holds at both ends, and a transformer's is that of its first winding.
        rated = [
            (row, part.first + terminal * part.nodes.shape[1] + phase)
            for row, part in enumerate(feeder.wired.branches)
            for terminal in range(2 if part.kind == "line" else 1)
            for phase in range(part.phases if part.amps > 0 else 0)
        ]
        self.branch, self.conductor = np.array(rated, np.int64).reshape(-1, 2).T
        self.amps = np.array([part.amps for part in feeder.wired.branches])

    @property
    def trouble(self) -> str | None:
        return self._trouble

    def solve(self, state: frozenset[Id]) -> Solution | None:
        return self._memory.recalled(state, lambda: self.solve_anew(state))

    def solve_anew(self, state: frozenset[Id]) -> Solution | None:
        return self._tables(self.readings(state, self.feeder.graph.wiring))

    def solve_on(self, wiring: Wiring, state: frozenset[Id]) -> Solution | None:
        return self._tables(self._read(state, wiring))

    def solve_before_outage(self) -> Solution | None:
        found = self.feeder.found
        return self._tables(self.readings(found.present, found)) if self.feeder.outage else self.solve(found.present)

    def _tables(self, readings: Readings | None) -> Solution | None:
        if readings is None:
            return None
        flow, vm_pu, percent = readings
        wiring = self.feeder.found
        assert wiring.conductors is not None
        by_bus = np.full((2, wiring.n_buses), np.nan)
        np.fmin.at(by_bus[0], wiring.conductors.bus, vm_pu)
        np.fmax.at(by_bus[1], wiring.conductors.bus, vm_pu)
        loading = np.full((1, len(self.amps)), np.nan)
        np.fmax.at(loading[0], self.branch, percent)
        return Solution(by_bus, loading, flow.loss_kw * np.eye(1, wiring.n_vertices)[0])

    def readings(self, opened: frozenset[Id], wiring: Wiring) -> Readings | None:
        key = opened, wiring is self.feeder.found
        found = self._recent.get(key)
        if found is None:
            found = self._read(opened, wiring)
            self._recent = dict([*self._recent.items(), (key, found)][-_REMEMBERED:])
        return found

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_recent": {}}

    def _read(self, opened: frozenset[Id], wiring: Wiring) -> Readings | None:
        feeder, survey, conductors = self.feeder, self.feeder.survey, wiring.conductors
        assert conductors is not None
        closed = wiring.closed_joints(opened)
        live = wiring.live(closed)
        if len(wiring.short_of_phases(closed, live)):
            return None
        with loaded(survey.model, survey.controls) as circuit:
            circuit.switch(feeder.open_at(opened, wiring), feeder.sources_off(wiring) + feeder.branches_off(wiring))
            flow = circuit.flow() if live.any() else _blackout(survey.found)
        is_live = conductors.live(wiring.conducts(closed), live)
        if not isinstance(flow, str):
            lost = is_live & conductors.needed & (abs(flow.voltages) < _DEAD * abs(survey.reference))
            lost &= ~np.isnan(feeder.wired.volts)
            if lost.any():
                flow = f"bus {wiring.index[conductors.bus[lost.argmax()]]} loses its voltage"
        if isinstance(flow, str):
            if self._trouble is None and flow != DIVERGES:
                self._trouble = f"In one, {flow}."
            return None
        percent = 100 * abs(flow.currents[self.conductor]) / self.amps[self.branch]
        vm_pu = np.where(is_live, abs(flow.voltages) / feeder.wired.volts, np.nan)
        return flow, vm_pu, np.where(live[wiring.n_buses + self.branch], percent, np.nan)


def _blackout(found: Flow) -> Flow:
    return found._replace(voltages=0 * found.voltages, currents=0 * found.currents, loss_kw=0.0)

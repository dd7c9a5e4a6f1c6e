"""OpenDSS, which supplies every reported figure of an OpenDSS model."""

from collections.abc import Iterable

import numpy as np

from dnr_pymoo.backends.opendss.circuit import DIVERGES, Flow, loaded
from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id, Wiring

_DEAD = 0.3  # of a node's voltage as found
_REMEMBERED = 16

Readings = tuple[Flow, Array, Array]  # with each node's voltage in p.u., and each rated conductor's loading


class OpenDssJudge:
    """A solution has two rows of voltages, each bus's lowest and highest phase. Its loss is not split by branch."""

    name, feeders_are_independent, tolerance_kw = "opendss", False, 1e-3

    def __init__(self, network: Feeder) -> None:
        self.network, branches = network, network.wired.branches
        self.trouble: str | None = None
        self._recent: dict[tuple[frozenset[Id], bool], Readings | None] = {}
        # A line's rating holds at both ends, and a transformer's is that of its first winding.
        rated = [
            (row, own.first + terminal * own.nodes.shape[1] + phase)
            for row, own in enumerate(branches)
            for terminal in range(2 if own.kind == "line" else 1)
            for phase in range(own.phases if own.amps > 0 else 0)
        ]
        self.branch, self.conductor = np.array(rated, np.int64).reshape(-1, 2).T
        self.amps = np.array([own.amps for own in branches])

    def run(self, open_elements: Iterable[Id], wiring: Wiring | None = None) -> Solution | None:
        found = self.readings(frozenset(open_elements), wiring or self.network.graph.wiring)
        if found is None:
            return None
        (flow, vm_pu, percent), wiring = found, self.network.found
        assert wiring.conductors is not None
        by_bus, loading = np.full((2, wiring.n_buses), np.nan), np.full((1, len(self.amps)), np.nan)
        np.fmin.at(by_bus[0], wiring.conductors.bus, vm_pu)
        np.fmax.at(by_bus[1], wiring.conductors.bus, vm_pu)
        np.fmax.at(loading[0], self.branch, percent)
        return Solution(by_bus, loading, flow.loss_kw * np.eye(1, wiring.n_vertices))

    def readings(self, opened: frozenset[Id], wiring: Wiring) -> Readings | None:
        if (found := self._recent.get(key := (opened, wiring is self.network.found))) is None:
            found = self._read(opened, wiring)
            self._recent = dict([*self._recent.items(), (key, found)][-_REMEMBERED:])
        return found

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_recent": {}}

    def _read(self, opened: frozenset[Id], wiring: Wiring) -> Readings | None:
        network, survey, conductors = self.network, self.network.survey, wiring.conductors
        assert conductors is not None
        closed = wiring.closed_joints(opened)
        live = wiring.live(closed)
        if len(wiring.short_of_phases(closed, live)):
            return None
        with loaded(survey.model, survey.controls) as circuit:
            circuit.switch(network.open_at(opened, wiring), network.sources_off(wiring))
            flow = circuit.flow() if live.any() else _blackout(survey.found)
        is_live = conductors.live(wiring.conducts(closed), live)
        if not isinstance(flow, str):
            lost = is_live & conductors.needed & (abs(flow.voltages) < _DEAD * abs(survey.reference))
            lost &= ~np.isnan(network.wired.volts)
            flow = f"bus {wiring.index[conductors.bus[lost.argmax()]]} loses its voltage" if lost.any() else flow
        if isinstance(flow, str):
            self.trouble = self.trouble or (None if flow == DIVERGES else f"In one, {flow}.")
            return None
        percent = 100 * abs(flow.currents[self.conductor]) / self.amps[self.branch]
        vm_pu = np.where(is_live, abs(flow.voltages) / network.wired.volts, np.nan)
        return flow, vm_pu, np.where(live[wiring.n_buses + self.branch], percent, np.nan)


def _blackout(found: Flow) -> Flow:
    return found._replace(voltages=0 * found.voltages, currents=0 * found.currents, loss_kw=0.0)

"""OpenDSS, which supplies every reported figure of an OpenDSS model."""

from collections.abc import Iterable
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from dnr_pymoo.backends.opendss.circuit import DIVERGES, Flow, loaded
from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.backends.opendss.flows import Gauges
from dnr_pymoo.backends.reference import Reference
from dnr_pymoo.backends.solution_memory import SolutionMemory
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.limits import DIRECTION
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.objectives.flows import PowerFlow

_DEAD = 0.3  # of a node's voltage as found
_SLOW = 10_000  # buses times load cases
_REMEMBERED_BYTES = 400e6
_BYTES_PER_VALUE = 40  # of readings, for each node and conductor


class Readings(NamedTuple):
    flow: Flow  # of the load case whose loss is nearest to the mean
    loss_kw: float  # the mean over time
    worst: dict[str, Array]  # by limit: each node's voltage in p.u., or each rated conductor's loading
    worst_cases: dict[str, Array]  # where those occur
    flows: PowerFlow | None


class OpenDssReference(Reference):
    """A solution has two rows of voltages, each bus's lowest and highest. Its loss is not split by branch."""

    name = "opendss"
    feeders_are_independent = False
    relief_per_operation = 1e-4

    def __init__(self, feeder: Feeder, shows_flows: bool = False) -> None:
        self.feeder = feeder
        self._gauges = Gauges(feeder.wired) if shows_flows else None
        n_cases = 1 if feeder.cases is None else len(feeder.cases.load_cases.hours)
        self.is_slow = feeder.found.n_buses * n_cases > _SLOW
        self._trouble: str | None = None
        self._memory = SolutionMemory(feeder.found.n_vertices)
        self._recent: dict[tuple[frozenset[Id], bool], Readings | None] = {}
        values = len(feeder.survey.found.voltages) + len(feeder.survey.found.currents)
        self._most_recent = int(np.clip(_REMEMBERED_BYTES / (_BYTES_PER_VALUE * values), 2, 300))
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

    def snapshot(self, state: frozenset[Id]) -> Flow | None:
        """With the model's own loads, whatever the load cases are."""
        feeder, wiring = self.feeder, self.feeder.graph.wiring
        readings = self.readings(state, wiring) if feeder.cases is None else self._read(state, wiring, is_snapshot=True)
        return None if readings is None else readings.flow

    def readings(self, opened: frozenset[Id], wiring: Wiring) -> Readings | None:
        key = opened, wiring is self.feeder.found
        found = self._recent.pop(key) if key in self._recent else self._read(opened, wiring)
        self._recent = dict([*self._recent.items(), (key, found)][-self._most_recent :])
        return found

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_recent": {}}

    def _tables(self, readings: Readings | None) -> Solution | None:
        if readings is None:
            return None
        wiring, cases = self.feeder.found, self.feeder.cases
        assert wiring.conductors is not None
        bus = wiring.conductors.bus
        tables, worst_cases = {}, {}
        for limit, sign in DIRECTION.items():
            owner, size = (self.branch, len(self.amps)) if limit == "loading_percent" else (bus, wiring.n_buses)
            values = readings.worst[limit]
            tables[limit] = np.full(size, np.nan)
            (np.fmax if sign > 0 else np.fmin).at(tables[limit], owner, values)
            if cases is not None:
                deciding = np.flatnonzero(values == tables[limit][owner])
                worst_cases[limit] = np.zeros(size, np.int16)
                worst_cases[limit][owner[deciding]] = readings.worst_cases[limit][deciding]
        return Solution(
            vm_pu=np.array([tables["vm_min_pu"], tables["vm_max_pu"]]),
            loading_percent=tables["loading_percent"][None],
            loss_kw=readings.loss_kw * np.eye(1, wiring.n_vertices)[0],
            case_names=None if cases is None else cases.load_cases.names,
            worst_cases=worst_cases or None,
            flows=readings.flows,
        )

    def _read(self, opened: frozenset[Id], wiring: Wiring, is_snapshot: bool = False) -> Readings | None:
        feeder, survey, conductors = self.feeder, self.feeder.survey, wiring.conductors
        assert conductors is not None
        closed = wiring.closed_joints(opened)
        live = wiring.live(closed)
        is_live = conductors.live(wiring.conducts(closed), live)
        if (conductors.needed & live[conductors.bus] & ~is_live).any():
            return None
        if not live.any():
            nothing = survey.found._replace(voltages=0 * survey.found.voltages, currents=0 * survey.found.currents)
            return self._over_time([nothing._replace(loss_kw=0.0)], np.ones(1), live, is_live)
        with loaded(survey.model, survey.controls) as circuit:
            off = feeder.infeeds_off(wiring, live) + feeder.branches_off(wiring)
            circuit.switch(feeder.open_at(opened, wiring), off)
            if feeder.cases is None or is_snapshot:
                return self._over_time([circuit.flow()], np.ones(1), live, is_live)
            flows: Any = feeder.cases.flows(circuit)
            with closing(flows):
                return self._over_time(flows, feeder.cases.load_cases.shares, live, is_live)

    def _over_time(self, flows: Iterable[Flow | str], shares: Array, live: Array, is_live: Array) -> Readings | None:
        """`live` is by vertex, and `is_live` by node."""
        wired = self.feeder.wired
        is_checked = is_live & (
            is_live[wired.against] | (self.feeder.survey.number[wired.against] > 3) | (wired.against == 0)
        )
        is_rated = live[self.feeder.found.n_buses + self.branch]
        worst: dict[str, Array] = {}
        worst_cases: dict[str, Array] = {}
        solved = []
        gauged = []
        for case, found in enumerate(flows):
            flow = found if isinstance(found, str) else self._unless_dead(found, is_checked)
            if isinstance(flow, str):
                if self._trouble is None and flow != DIVERGES:
                    self._trouble = f"In one, {flow}."
                return None
            solved.append(flow)
            vm_pu = np.where(is_checked, abs(flow.voltages - flow.voltages[wired.against]) / wired.volts, np.nan)
            percent = np.where(is_rated, 100 * abs(flow.currents[self.conductor]) / self.amps[self.branch], np.nan)
            if self._gauges is not None:
                gauged.append(self._gauges.read(flow, vm_pu, live))
            for (limit, sign), values in zip(DIRECTION.items(), (vm_pu, vm_pu, percent)):
                is_worse = sign * values > sign * worst.setdefault(limit, values)
                worst[limit] = np.where(is_worse, values, worst[limit])
                worst_cases[limit] = np.where(is_worse, case, worst_cases.get(limit, 0)).astype(np.int16)
        losses = np.array([flow.loss_kw for flow in solved])
        mean_kw = float(shares @ losses)
        by_case = PowerFlow(*map(np.array, zip(*gauged))) if gauged else None
        return Readings(solved[abs(losses - mean_kw).argmin()], mean_kw, worst, worst_cases, by_case)

    def _unless_dead(self, flow: Flow, is_checked: Array) -> Flow | str:
        """The wiring may not know all ways in which a node can lose its voltage."""
        wired, before = self.feeder.wired, self.feeder.survey.reference
        conductors = wired.wiring.conductors
        assert conductors is not None
        now, then = (abs(voltages - voltages[wired.against]) for voltages in (flow.voltages, before))
        lost = is_checked & conductors.needed & (now < _DEAD * then) & (then > _DEAD * wired.volts)
        return f"bus {wired.wiring.index[conductors.bus[lost.argmax()]]} loses its voltage" if lost.any() else flow

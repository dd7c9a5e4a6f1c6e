"""States solved on one pandapower case whose branches are opened and closed.

Converting the net costs more than solving it, and a step changes few feeders. So pandapower's solver gets only those.
"""

import numpy as np

from dnr_pymoo.backends.pandapower.private_api import solve_part
from dnr_pymoo.backends.pandapower.result_tables import switch_bearers
from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import components
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.solution import Solution
from dnr_pymoo.grid.switching.wiring import Id

_TWO_PORTS = ("line", "trafo", "impedance")


def suits(question: Question, circuit: Circuit) -> bool:
    """Whether the network is no more than two-ports, constant powers and sources without a size."""
    further = len(circuit.generators) or len(circuit.shares) or "trafo3w" in circuit.case.first or question.controls
    return not (further or "gen" in question.limits.table) and circuit.case.options["calculate_voltage_angles"] is True


class ConvertedCase:
    def __init__(self, question: Question, circuit: Circuit) -> None:
        self.question = question
        self.circuit = circuit
        wiring, case = question.graph.wiring, circuit.case
        # Each two-port's joints, and the vertex that bears its loss. A coupler with an impedance has one joint twice.
        self._joints = np.zeros((len(case.ends), 2), np.int64)
        self._bearer = np.zeros(len(case.ends), np.int64)
        self._exists = np.zeros(len(case.ends), bool)
        for table in set(_TWO_PORTS) & set(case.first):
            vertices = np.flatnonzero(wiring.table == table)
            rows = case.first[table] + np.arange(len(vertices))
            self._joints[rows] = np.flatnonzero(wiring.table[wiring.joints[:, 1]] == table).reshape(-1, 2)
            self._bearer[rows] = vertices
            self._exists[rows] = True
        self._buses = wiring.joints[self._joints, 0]
        rows = case.first.get("switch", 0) + np.arange(len(case.switch_rows))
        joints = wiring.switches["joint"]
        self._joints[rows] = joints[case.switch_rows, None]
        self._exists[rows] = ~circuit.ideal[rows]
        self._buses[rows] = wiring.joints[joints[case.switch_rows]]
        self._bearer[rows] = switch_bearers(question)[case.switch_rows]
        self._fusing = wiring.is_coupler & wiring.any_switch(wiring.switches["ideal"])
        self._holders = question.busbar_limits[0]  # of each busbar's loads and sources

    def solve(self, open_elements: frozenset[Id], wanted: Array | None, cases: LoadCases | None) -> Solution | None:
        """The figures of the `wanted` vertices, which must be whole feeders. None if no solution is found this way."""
        question, circuit = self.question, self.circuit
        wiring, case = question.graph.wiring, circuit.case
        closed = wiring.closed_joints(open_elements) & wiring.in_service[wiring.joints[:, 0]]
        live = wiring.live(closed)
        wanted = live if wanted is None else live & (wanted | question.at_source)
        rows = np.flatnonzero(self._exists & wanted[self._bearer] & closed[self._joints].any(axis=1) & case.in_service)
        busbar = components(wiring.n_buses, wiring.joints[self._fusing & closed & live[wiring.joints[:, 1]]])
        buses = np.flatnonzero(wanted[: wiring.n_buses])
        busbars, node_of_bus = np.unique(busbar[buses], return_inverse=True)
        # An open end is a node of its own.
        is_open = ~closed[self._joints[rows]]
        ends = np.searchsorted(busbars, busbar[self._buses[rows]])
        ends[is_open] = len(busbars) + np.arange(is_open.sum())

        holders = self._holders[wanted[self._holders]]
        ours, theirs = np.searchsorted(busbars, busbar[holders]), case.node_of_bus[holders]
        drawn = circuit.base_power[:, None] if cases is None else circuit.power(cases.shapes)
        n_nodes = len(busbars) + int(is_open.sum())
        n_cases = drawn.shape[1]
        power = np.zeros((n_nodes, n_cases), complex)
        shunt, held = np.zeros((2, n_nodes), complex)
        np.add.at(power, ours, drawn[theirs])
        np.add.at(shunt, ours, case.shunt[theirs] / circuit.base_mva)
        turn = np.exp(1j * np.radians(wiring.source_degree))
        held[np.searchsorted(busbars, busbar[wiring.sources])] = (
            circuit.source_vm[case.node_of_bus[wiring.sources]] * turn
        )
        if (solved := solve_part(case, rows, ends, power, shunt, held)) is None:
            return None

        voltage, flow = solved  # by case, and by node or by two-port and end
        vm_pu = np.full((n_cases, wiring.n_buses), np.nan)
        vm_pu[:, buses] = voltage[:, node_of_bus]
        weights = 1e3 * circuit.base_mva * (np.ones(1) if cases is None else cases.shares)
        loss_kw = np.bincount(self._bearer[rows], weights @ flow.real.sum(axis=2), wiring.n_vertices)
        ratings = circuit.ratings[np.isin(circuit.ratings["two_port"], rows)]
        at = np.searchsorted(rows, ratings["two_port"])
        current = abs(flow[:, at]) / np.where(ratings["by_power"][:, None], 1.0, voltage[:, ends[at]])
        loading = np.full((n_cases, len(question.limits.table)), np.nan)
        loading[:, ratings["rated"]] = (current * ratings["scale"]).max(axis=2)
        return Solution(vm_pu, loading, loss_kw, None if cases is None else cases.names)

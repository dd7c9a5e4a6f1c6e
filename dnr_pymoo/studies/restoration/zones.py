"""A network as zones that no switch divides, and the ways in which supply may pass between them."""

import numpy as np

from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.common.graphs import Forest, components, joined
from dnr_pymoo.kernels.local_search.shedding import DEAD, ROOT, Growth
from dnr_pymoo.problem import DNRProblem

_EMPTY_KW = 1e-5  # a zone without load is still better supplied than not


class Zones:
    def __init__(self, problem: DNRProblem) -> None:
        network, solver = problem.network, problem.solver
        self.grid, self.graph = grid, graph = solver.grid, network.graph
        branches = grid.branches[: grid.taps["first"].min(initial=len(grid.branches))]
        ends, is_fixed = np.column_stack([branches["start"], branches["end"]]).astype(np.int64), branches["edge"] < 0
        zone = components(len(grid.nodes), ends[is_fixed])
        self.count, self.ends = int(zone.max()) + 1, zone[ends[grid.branch_of_edge]]
        node = solver.model.node[solver.physics.circuit.case.node_of_bus]
        self.of_bus = np.where(node >= 0, zone[node], 0)
        self.kw = np.bincount(self.of_bus, network.load_kw * (node >= 0), self.count)
        self.is_powered = np.bincount(self.of_bus, graph.wiring.powered[: len(node)], self.count) > 0
        self.live_now = self.live(graph.closed)
        # By edge, the feeder that it extends if it starts in zone 0.
        part = components(len(grid.nodes), ends[is_fixed & ends.all(axis=1)])
        feeder, heads = np.full(len(part), -1), branches[is_fixed & (branches["feeder"] >= 0)]
        feeder[part[np.maximum(heads["start"], heads["end"])]] = heads["feeder"]
        self._feeder = np.maximum(branches["feeder"], feeder[part[ends]].max(axis=1))[grid.branch_of_edge]

    def live(self, closed: Array) -> Array:
        return joined(self.count, self.ends[closed], np.zeros(1, np.int64))

    def may_feed(self) -> Array:
        """By edge and end. A zone is fed in its earliest tier, or supply would flow up."""
        earliest = np.full(self.count, self.graph.edge_tier.max(initial=0))
        np.minimum.at(earliest, self.ends, self.graph.edge_tier[:, None])
        return (earliest[self.ends] == self.graph.edge_tier[:, None]) & (self.ends > 0)

    def growth(self, closed: Array) -> tuple[Growth, Array]:
        """With this tree as the kept one. Also the edge of each arc."""
        graph, size = self.graph, len(self.ends)
        order = np.argsort(self.ends.T.ravel(), kind="stable")
        edge, side, place = order % size, order // size, np.argsort(order)
        numbers = dict.fromkeys(("start", "end", "back", "branch", "feeder", "toll"), np.int64)
        arcs = records(2 * size, **numbers, may_feed=bool, was_closed=bool, queued=bool)
        arcs["start"], arcs["end"] = self.ends[edge, side], self.ends[edge, 1 - side]
        arcs["back"], arcs["branch"] = place[(order + size) % (2 * size)], self.grid.branch_of_edge[edge]
        arcs["feeder"], arcs["may_feed"] = self._feeder[edge], self.may_feed()[edge, 1 - side]
        arcs["toll"], arcs["was_closed"] = abs(graph.toll[edge]), graph.closed[edge]
        numbers = dict.fromkeys(("first_arc", "end_arc", "arc", "kept", "best", "feeder"), np.int64)
        zones = records(self.count, **numbers, kw=float, must=bool)
        zones["first_arc"], zones["end_arc"] = np.searchsorted(arcs["start"], np.arange(self.count) + [[0], [1]])
        zones["kw"], zones["must"] = self.kw + _EMPTY_KW, self.live_now
        feeding = np.append(np.flatnonzero(closed), -1)[self._tree(closed).edge]
        fed = np.flatnonzero((feeding >= 0) & self.live(closed))
        zones["kept"], zones["arc"] = DEAD, ROOT
        zones["kept"][fed] = place[feeding[fed] + size * (self.ends[feeding[fed], 0] == fed)]
        zones["kept"][0] = ROOT
        state = records(
            1, random=np.uint64, work=np.int64, cap=np.int64, goal=np.int64, waiting=np.int64, fee=float, heat=float
        )
        memory = np.empty(2 * size, np.int64), np.empty(self.count + 1, np.int64)
        changed = np.ones(len(self.grid.first_head) - 1, bool)
        return Growth(state, zones, arcs, np.ones(len(self.grid.branches), bool), *memory, changed), edge

    def settled(self, closed: Array) -> Array:
        """No tie closes onto something empty, and between dead zones nothing moves."""
        tree, rows = self._tree(closed), np.flatnonzero(closed)
        idle = rows[tree.edge[(tree.sums_below(self.is_powered | self.live_now) == 0) & (tree.edge >= 0)]]
        closed = closed.copy()
        closed[idle] &= self.graph.closed[idle]
        return np.where(self.live(closed)[self.ends].any(axis=1), closed, self.graph.closed)

    def _tree(self, closed: Array) -> Forest:
        return Forest(self.count, self.ends[closed], np.zeros(1, np.int64))

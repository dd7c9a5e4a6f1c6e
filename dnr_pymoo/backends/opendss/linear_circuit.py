"""The circuit with every edge closed and its load currents held fixed, factorised once.

Opening an edge is then a voltage e in series with each of its conductors, such that their currents i₀ − G·e vanish.
Every node voltage and branch current is linear in e.
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array, eye_array
from scipy.sparse.linalg import splu

from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.backends.opendss.survey import Part
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.graphs import on_loops

_LEAK = 1e-9  # siemens to ground, for what floats
_COLUMNS_AT_ONCE = 64


def edge_lines(feeder: Feeder) -> list[list[int]]:
    """The rows of each edge's lines. None for an edge that is in no tree or in all, and so never changes."""
    graph = feeder.graph
    matters = on_loops(graph.n_nodes, graph.ends, np.zeros(1, np.int64)) & (graph.ends[:, 0] != graph.ends[:, 1])
    return [[cut.row for cut in edge.cuts] if counts else [] for edge, counts in zip(graph.edges, matters.tolist())]


def conducting(feeder: Feeder, lines: list[list[int]]) -> Array:
    """By vertex: live and closed once these lines are closed too."""
    graph, wiring = feeder.graph, feeder.graph.wiring
    changing = wiring.elements[[row for rows in lines for row in rows]].tolist()
    closed = wiring.closed_joints(graph.with_edges(graph.ends[:, 0] != graph.ends[:, 1]).difference(changing))
    return wiring.conducts(closed) & wiring.live(closed)


class Linear:
    def __init__(self, feeder: Feeder, lines: list[list[int]]) -> None:
        survey, wiring, branches = feeder.survey, feeder.graph.wiring, feeder.wired.branches
        self.size = len(survey.bus)
        is_used = conducting(feeder, lines)
        off = {id(part) for part, used in zip(branches, is_used[wiring.n_buses :]) if not used}
        lost = feeder.sources_off(wiring)
        self.source = self._summed([source for source in survey.sources if f"Vsource.{source.name}" not in lost])
        self._matrix = self._summed([part for part in survey.parts if id(part) not in off]) + self.source
        self._matrix = (self._matrix + _LEAK * eye_array(self.size)).tocsc()[1:, 1:]
        self._factors: Any = None

        # `drive` turns series voltages into injected currents, and its transpose turns node voltages into currents.
        cut = [branches[row] for rows in lines for row in rows]
        widths = np.array([line.nodes.shape[1] for line in cut], np.int64)
        columns = np.split(np.arange(widths.sum()), widths.cumsum()[:-1])
        series = [-line.admittance[:width, width:] for line, width in zip(cut, widths)]
        by_edge = [sum(branches[row].nodes.shape[1] for row in rows) for rows in lines]
        self.first = np.append(0, np.cumsum(by_edge)).astype(np.int64)
        self.columns = {line.name: at for line, at in zip(cut, columns)}
        blocks = [(line.nodes.ravel(), at, np.vstack([y, -y])) for line, at, y in zip(cut, columns, series)]
        self.drive = _assembled(blocks, (self.size, widths.sum()))
        self.series = _assembled([(at, at, y) for at, y in zip(columns, series)], (widths.sum(),) * 2)

    def voltages(self, injected: Array) -> Array:
        """By node. The matrix is symmetric, so this also gives how a weighted sum of voltages follows injections."""
        if self._factors is None:
            self._factors = splu(self._matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        return np.insert(self._factors.solve(np.asarray(injected[1:], complex)), 0, 0, axis=0)

    def coupling(self) -> Array:
        """G."""
        found = self.series.toarray()
        for start in range(0, len(found), _COLUMNS_AT_ONCE):
            some = slice(start, start + _COLUMNS_AT_ONCE)
            found[some] -= (self.drive.T @ self.voltages(self.drive[:, some].toarray())).T
        return found

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_factors": None}

    def _summed(self, parts: list[Part]) -> csc_array:
        blocks = [(part.nodes.ravel(), part.nodes.ravel(), part.admittance) for part in parts]
        return _assembled(blocks, (self.size,) * 2)


def _assembled(blocks: list[tuple[Array, Array, Array]], shape: tuple[int, ...]) -> csc_array:
    none = [np.empty(0, np.int64)]
    rows = np.concatenate(none + [down.repeat(len(across)) for down, across, _ in blocks])
    columns = np.concatenate(none + [across[None].repeat(len(down), 0).ravel() for down, across, _ in blocks])
    values = np.concatenate([np.empty(0, complex), *(block.ravel() for _, _, block in blocks)])
    return coo_array((values, (rows, columns)), shape=shape).tocsc()

"""The engine that ranks configurations for OpenDSS, about a thousand times faster.

It holds the load currents of one judged state, its *centre*. Regulators move, so it cannot judge limits.
It only follows the places where OpenDSS has found a violation, from the value that they have at the centre.
"""

from collections.abc import Iterable

import numpy as np

from dnr_pymoo.backends.opendss.circuit import Flow
from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.backends.opendss.linear_circuit import Linear, conducting, edge_lines
from dnr_pymoo.backends.opendss.reference import OpenDssJudge, Readings
from dnr_pymoo.backends.pandapower.net.limits import Limits
from dnr_pymoo.common.arrays import INDEX, Array, records
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.figures import (
    LOSS_KW,
    N_FIGURES,
    OVERLOAD,
    OVERVOLTAGE,
    UNDERVOLTAGE,
    UNSOLVED,
    VM_MAX_PU,
    VM_MIN_PU,
)
from dnr_pymoo.common.graphs import components, on_loops
from dnr_pymoo.grid.solution import excess
from dnr_pymoo.kernels.linear_estimate import Cuts, new_scratch, respond

MOST_CONDUCTORS = 8_000  # G then takes 1 GB
_WATCHED_PER_LIMIT = 6
# Violations come in steps of this share, or the search would pay any loss for a relief that is only the screen's error.
_COARSENESS, _GRAIN = 0.02, 1e-4

Place = tuple[int, int]  # the figure of a violation, and its node or rated conductor


class Basis:
    """What all screens of a network share."""

    def __init__(self, network: Feeder) -> None:
        lines = edge_lines(network)
        self.linear = linear = Linear(network, lines)
        if linear.first[-1] > MOST_CONDUCTORS:
            raise InputError(
                f"The lines that may open have {linear.first[-1]:,} conductors, and at most {MOST_CONDUCTORS:,} can be "
                "screened. Name fewer with movable."
            )
        self.cuts = Cuts(linear.coupling(), linear.first, *_phases(network, lines))
        wiring, closed = network.found, conducting(network, lines)[network.found.joints[:, 1]]
        self.on_loop = np.zeros(wiring.n_vertices, bool)  # with fixed load currents, no other branch's current changes
        self.on_loop[wiring.joints[closed][on_loops(wiring.n_vertices, wiring.joints[closed], wiring.sources), 1]] = (
            True
        )
        self.node = np.zeros(len(network.survey.found.currents), np.int64)  # by conductor of a flow
        for part in network.survey.parts:
            self.node[part.first : part.first + part.nodes.size] = part.nodes.ravel()


def _phases(network: Feeder, lines: list[list[int]]) -> tuple[Array, Array]:
    wiring, own = network.graph.wiring, network.graph.wiring.conductors
    assert own is not None
    edge, is_used = np.full(wiring.n_vertices, -1), conducting(network, lines)
    for number, rows in enumerate(lines):
        edge[wiring.n_buses + np.array(rows, np.int64)] = number
    edge, fed = edge[own.branch], np.column_stack([0 * own.fed, own.fed])
    group = components(len(own.bus), np.vstack([own.links[is_used[own.branch] & (edge < 0)], fed]))
    ends, needed = group[own.links[edge >= 0]], np.unique(group[own.needed & is_used[own.bus]])
    kept, links = (
        np.unique([0, *ends.ravel(), *needed]),
        records(len(ends), start=np.int64, end=np.int64, edge=np.int64),
    )
    (links["start"], links["end"]), links["edge"] = np.searchsorted(kept, ends).T, edge[edge >= 0]
    return links, np.searchsorted(kept, needed)


class Screen:
    def __init__(
        self, judge: OpenDssJudge, basis: Basis, limits: Limits, centre: Array, watched: Iterable[Place] = ()
    ) -> None:
        self.judge, self.basis, self.limits = judge, basis, limits
        linear, seen = basis.linear, self._readings(centre)
        drawn, supplied = self._injections(seen[0] if seen else judge.network.survey.found)
        voltages = linear.voltages(drawn + supplied)
        self._current = linear.drive.T @ voltages
        self._sources = own = np.flatnonzero(linear.source.diagonal()[1:]) + 1
        self._supplied = supplied[own]
        self._source_admittance = linear.source[own][:, own].toarray()
        # The outputs: the power into the loads, the sources' voltages, and the watched voltages and currents.
        self.watched = sorted({*watched, *self.beyond(centre)})
        weights, direct = np.zeros((linear.size, 1 + len(own) + len(self.watched)), complex), []
        weights[:, 0], weights[own, 1 + np.arange(len(own))] = drawn.conj(), 1
        for column, (figure, place) in enumerate(self.watched, 1 + len(own)):
            direct.append(self._weigh(figure, place, weights[:, column]))
        self._start, self._gains = voltages @ weights, np.ascontiguousarray(linear.drive.T @ linear.voltages(weights))
        self._gains[:, 1 + len(own) :] += np.reshape(direct, (len(direct), len(self._gains))).T
        self._allowed = np.array([self._limit(figure, place) for figure, place in self.watched])
        self._offset: Array = np.zeros(1 + len(self.watched))
        if seen:
            flow, vm_pu, percent = seen
            true = [flow.loss_kw, *((percent if figure == OVERLOAD else vm_pu)[at] for figure, at in self.watched)]
            self._offset = np.nan_to_num(true - self._values(centre[None])[0][0])

    def around(self, centre: Array, watched: Iterable[Place]) -> "Screen":
        return Screen(self.judge, self.basis, self.limits, centre, watched)

    def solve(self, opened: Array) -> Array:
        values, lost = self._values(opened)
        figures, kinds = np.zeros((len(opened), N_FIGURES)), np.array([figure for figure, _ in self.watched])
        figures[:, LOSS_KW], figures[:, [VM_MIN_PU, VM_MAX_PU]] = values[:, 0], 1.0
        with np.errstate(divide="ignore", invalid="ignore"):
            beyond = excess(np.where(kinds == UNDERVOLTAGE, -1, 1) * (values[:, 1:] / self._allowed - 1))
        summed = beyond @ (kinds[:, None] == np.arange(UNDERVOLTAGE, N_FIGURES))
        figures[:, UNDERVOLTAGE:] = np.exp(np.ceil(np.log(summed + _GRAIN) / _COARSENESS) * _COARSENESS) * (summed > 0)
        failed = (lost > 0) | ~np.isfinite(values[:, 0])
        figures[failed] = UNSOLVED * (1 + lost[failed, None] * (np.arange(N_FIGURES) == UNDERVOLTAGE) / 1e3)
        return figures

    def changes(self, closed: Array, swaps: Array) -> Array:
        """How each swap, of an open edge for a closed one, changes the figures."""
        opened = np.flatnonzero(~closed).astype(INDEX)
        rows = np.tile(opened, (len(swaps), 1))
        rows[np.arange(len(swaps)), np.searchsorted(opened, swaps[:, 0])] = swaps[:, 1]
        return self.solve(rows) - self.solve(opened[None])

    def _values(self, opened: Array) -> tuple[Array, Array]:
        """The loss and the watched values, and how many groups of nodes lack supply."""
        cuts, opened = self.basis.cuts, np.ascontiguousarray(opened, INDEX)
        scratch = new_scratch(cuts, int(np.diff(cuts.first)[opened].sum(axis=1).max(initial=0)))
        found, lost = np.tile(self._start, (len(opened), 1)), np.zeros(len(opened), np.int64)
        respond(cuts, self._current, self._gains, opened, scratch, found, lost)
        at_sources, watched = np.split(found[:, 1:], [len(self._sources)], axis=1)
        sent = at_sources * (self._supplied - at_sources @ self._source_admittance).conj()
        return np.column_stack([(sent.sum(axis=1) + found[:, 0]).real / 1e3, abs(watched)]) + self._offset, lost

    def _injections(self, flow: Flow) -> tuple[Array, Array]:
        """By node, the currents of the loads, and those of the sources' Norton equivalents."""
        network, linear = self.judge.network, self.basis.linear
        injected, at_source = np.zeros(linear.size, complex), linear.source.diagonal() != 0
        np.add.at(injected, self.basis.node, flow.currents)
        is_live = network.graph.wiring.supplied_buses(network.graph.open_elements(np.empty(0, INDEX)))
        injected *= is_live[network.survey.bus] & (network.survey.bus >= 0)
        return injected * network.survey.served * ~at_source, (injected + linear.source @ flow.voltages) * at_source

    def _readings(self, opened: Array) -> Readings | None:
        graph = self.judge.network.graph
        return self.judge.readings(graph.open_elements(opened), graph.wiring)

    def beyond(self, opened: Array) -> list[Place]:
        """A few of the nodes and rated conductors that are beyond each limit, from the worst to the least bad."""
        found, seen = [], self._readings(opened)
        for figure, values in ((UNDERVOLTAGE, seen[1]), (OVERVOLTAGE, seen[1]), (OVERLOAD, seen[2])) if seen else ():
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = values / self._limit(figure, np.arange(len(values))) - 1
            amount = excess(-ratio if figure == UNDERVOLTAGE else ratio)
            if figure == OVERLOAD:
                amount *= self.basis.on_loop[self.judge.network.found.n_buses + self.judge.branch]
            order = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount)]
            found += [(figure, int(own[0])) for own in np.array_split(order, _WATCHED_PER_LIMIT) if len(own)]
        return found

    def _limit(self, figure: int, place: Array | int) -> Array:
        if figure == OVERLOAD:
            return self.limits.loading_percent[self.judge.branch[place]]
        by_bus = self.limits.vm_min_pu if figure == UNDERVOLTAGE else self.limits.vm_max_pu
        return by_bus[self.judge.network.survey.bus[place]]

    def _weigh(self, figure: int, place: int, weights: Array) -> Array:
        """Fill in the weights on the node voltages, and return those on e."""
        judge, linear = self.judge, self.basis.linear
        direct = np.zeros(len(self._current), complex)
        if figure != OVERLOAD:
            weights[place] = 1 / judge.network.wired.volts[place]
            return direct
        part = judge.network.wired.branches[judge.branch[place]]
        row = 100 * part.admittance[judge.conductor[place] - part.first] / part.amps
        np.add.at(weights, part.nodes.ravel(), row)
        if part.kind == "line" and (columns := linear.columns.get(part.name)) is not None:
            direct[columns] = -row[: len(columns)]
        return direct

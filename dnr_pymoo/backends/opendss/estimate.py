"""An estimate that ranks configurations for OpenDSS, about a thousand times faster.

It holds the load currents of one solved state, its *centre*. Regulators move, so it cannot tell whether limits hold.
It only follows the places where OpenDSS has found a violation, from the value that they have at the centre.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.opendss.circuit import Flow
from dnr_pymoo.backends.opendss.feeder import Feeder
from dnr_pymoo.backends.opendss.linear_circuit import Linear, conducting, edge_lines
from dnr_pymoo.backends.opendss.reference import OpenDssReference, Readings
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
from dnr_pymoo.grid.limits import Limits, excess
from dnr_pymoo.kernels.linear_estimate import Cuts, new_scratch, respond

MOST_CONDUCTORS = 8_000  # G then takes 1 GB
_WATCHED_PER_LIMIT = 6
# Violations come in steps of this share, or the search would pay any loss for a relief within the estimate's error.
_COARSENESS, _GRAIN = 0.02, 1e-4

LIMITS = {UNDERVOLTAGE: "vm_min_pu", OVERVOLTAGE: "vm_max_pu", OVERLOAD: "loading_percent"}

Place = tuple[int, int]  # the figure of a violation, and its node or rated conductor


class Output(NamedTuple):
    """A voltage or current that the estimate follows: a weighted sum of a few node voltages, and its response."""

    nodes: Array
    weights: Array
    gains: Array  # by conductor that may open


class Basis:
    """What all estimates of a network share."""

    def __init__(self, feeder: Feeder) -> None:
        lines = edge_lines(feeder)
        self.linear = linear = Linear(feeder, lines)
        if linear.first[-1] > MOST_CONDUCTORS:
            raise InputError(
                f"The lines that may open have {linear.first[-1]:,} conductors, and at most {MOST_CONDUCTORS:,} can be "
                "estimated. Name fewer with movable."
            )
        self.cuts = Cuts(linear.coupling(), linear.first, *_phases(feeder, lines))
        wiring = feeder.found
        joints = wiring.joints[conducting(feeder, lines)[wiring.joints[:, 1]]]
        self.on_loop = np.zeros(wiring.n_vertices, bool)  # with fixed load currents, no other branch's current changes
        self.on_loop[joints[on_loops(wiring.n_vertices, joints, wiring.sources), 1]] = True
        self.node = np.zeros(len(feeder.survey.found.currents), np.int64)  # by conductor of a flow
        for part in feeder.survey.parts:
            self.node[part.first : part.first + part.nodes.size] = part.nodes.ravel()
        self.is_live = feeder.graph.wiring.supplied_buses(feeder.graph.open_elements(np.empty(0, INDEX)))
        self.outputs: dict[Place, Output] = {}  # each costs a sparse solve, and is the same around every centre


def _phases(feeder: Feeder, lines: list[list[int]]) -> tuple[Array, Array, Array]:
    wiring = feeder.graph.wiring
    conductors = wiring.conductors
    assert conductors is not None
    is_used = conducting(feeder, lines)
    edge = np.full(wiring.n_vertices, -1)
    for number, rows in enumerate(lines):
        edge[wiring.n_buses + np.array(rows, np.int64)] = number
    edge = edge[conductors.branch]
    fed = np.column_stack([0 * conductors.fed, conductors.fed])
    is_fixed = is_used[conductors.branch] & (edge < 0)
    group = components(len(conductors.bus), np.vstack([conductors.links[is_fixed & ~conductors.is_one_way], fed]))
    ends = group[conductors.links[edge >= 0]]
    arcs = group[conductors.links[is_fixed & conductors.is_one_way]]
    needed = np.unique(group[conductors.needed & is_used[conductors.bus]])
    kept = np.unique([0, *ends.ravel(), *arcs.ravel(), *needed])
    links = records(len(ends), start=np.int64, end=np.int64, edge=np.int64)
    links["start"], links["end"] = np.searchsorted(kept, ends).T
    links["edge"] = edge[edge >= 0]
    one_way = records(len(arcs), start=np.int64, end=np.int64)
    one_way["start"], one_way["end"] = np.searchsorted(kept, arcs).T
    return links, one_way, np.searchsorted(kept, needed)


class Estimate:
    def __init__(
        self, reference: OpenDssReference, basis: Basis, limits: Limits, centre: Array, watched: Iterable[Place] = ()
    ) -> None:
        self.reference, self.basis, self.limits = reference, basis, limits
        linear = basis.linear
        seen = self._readings(centre)
        drawn, supplied = self._injections(seen.flow if seen else reference.feeder.survey.found)
        voltages = linear.voltages(drawn + supplied)
        self._current = linear.drive.T @ voltages
        sources = np.flatnonzero(linear.source.diagonal()[1:]) + 1
        self._sources = sources
        self._supplied = supplied[sources]
        self._source_admittance = linear.source[sources][:, sources].toarray()
        # The outputs: the power into the loads, the sources' voltages, and the watched voltages and currents.
        self.watched = sorted({*watched, *self.beyond(centre)})
        weights = np.zeros((linear.size, 1 + len(sources)), complex)
        weights[:, 0] = drawn.conj()
        weights[sources, 1 + np.arange(len(sources))] = 1
        outputs = [self._output(place) for place in self.watched]
        self._start = np.append(voltages @ weights, [voltages[output.nodes] @ output.weights for output in outputs])
        gains = [linear.drive.T @ linear.voltages(weights), *(output.gains for output in outputs)]
        self._gains = np.ascontiguousarray(np.column_stack(gains))
        self._allowed = np.array([self._limit(figure, place) for figure, place in self.watched])
        self._offset: Array = np.zeros(1 + len(self.watched))
        if seen:
            true = [seen.loss_kw, *(seen.worst[LIMITS[figure]][at] for figure, at in self.watched)]
            self._offset = np.nan_to_num(true - self._values(centre[None])[0][0])

    def around(self, centre: Array, watched: Iterable[Place]) -> "Estimate":
        return Estimate(self.reference, self.basis, self.limits, centre, watched)

    def solve(self, opened: Array) -> Array:
        values, lost = self._values(opened)
        kinds = np.array([figure for figure, _ in self.watched])
        figures = np.zeros((len(opened), N_FIGURES))
        figures[:, LOSS_KW] = values[:, 0]
        figures[:, [VM_MIN_PU, VM_MAX_PU]] = 1.0
        with np.errstate(divide="ignore", invalid="ignore"):
            beyond = excess(np.where(kinds == UNDERVOLTAGE, -1, 1) * (values[:, 1:] / self._allowed - 1))
        summed = beyond @ (kinds[:, None] == np.arange(UNDERVOLTAGE, N_FIGURES))
        figures[:, UNDERVOLTAGE:] = np.exp(np.ceil(np.log(summed + _GRAIN) / _COARSENESS) * _COARSENESS) * (summed > 0)
        failed = (lost > 0) | ~np.isfinite(values[:, 0])
        figures[failed] = UNSOLVED * (1 + lost[failed, None] * (np.arange(N_FIGURES) == UNDERVOLTAGE) / 1e3)
        return figures

    def lacks_supply(self, opened: Array) -> Array:
        """Whether each configuration leaves something without a phase that it needs. This much is exact."""
        return self._values(opened)[1] > 0

    def _values(self, opened: Array) -> tuple[Array, Array]:
        """The loss and the watched values, and how many groups of nodes lack supply."""
        cuts = self.basis.cuts
        opened = np.ascontiguousarray(opened, INDEX)
        scratch = new_scratch(cuts, int(np.diff(cuts.first)[opened].sum(axis=1).max(initial=0)))
        found = np.tile(self._start, (len(opened), 1))
        lost = np.zeros(len(opened), np.int64)
        respond(cuts, self._current, self._gains, opened, scratch, found, lost)
        at_sources, watched = np.split(found[:, 1:], [len(self._sources)], axis=1)
        sent = at_sources * (self._supplied - at_sources @ self._source_admittance).conj()
        return np.column_stack([(sent.sum(axis=1) + found[:, 0]).real / 1e3, abs(watched)]) + self._offset, lost

    def _injections(self, flow: Flow) -> tuple[Array, Array]:
        """By node, the currents of the loads, and those of the sources' Norton equivalents."""
        feeder, linear = self.reference.feeder, self.basis.linear
        injected = np.zeros(linear.size, complex)
        at_source = linear.source.diagonal() != 0
        np.add.at(injected, self.basis.node, flow.currents)
        injected *= self.basis.is_live[feeder.survey.bus] & (feeder.survey.bus >= 0)
        return injected * feeder.survey.served * ~at_source, (injected + linear.source @ flow.voltages) * at_source

    def _readings(self, opened: Array) -> Readings | None:
        graph = self.reference.feeder.graph
        return self.reference.readings(graph.open_elements(opened), graph.wiring)

    def beyond(self, opened: Array) -> list[Place]:
        """A few of the nodes and rated conductors that are beyond each limit, from the worst to the least bad."""
        seen = self._readings(opened)
        if seen is None:
            return []
        found = []
        for figure, limit in LIMITS.items():
            values = seen.worst[limit]
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = values / self._limit(figure, np.arange(len(values))) - 1
            amount = excess(-ratio if figure == UNDERVOLTAGE else ratio)
            if figure == OVERLOAD:
                amount *= self.basis.on_loop[self.reference.feeder.found.n_buses + self.reference.branch]
            order = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount)]
            found += [(figure, int(group[0])) for group in np.array_split(order, _WATCHED_PER_LIMIT) if len(group)]
        return found

    def _limit(self, figure: int, place: Array | int) -> Array:
        if figure == OVERLOAD:
            return self.limits.loading_percent[self.reference.branch[place]]
        by_bus = self.limits.vm_min_pu if figure == UNDERVOLTAGE else self.limits.vm_max_pu
        return by_bus[self.reference.feeder.survey.bus[place]]

    def _output(self, place: Place) -> Output:
        if place not in self.basis.outputs:
            linear = self.basis.linear
            nodes, weights, direct = self._weights(*place)
            by_node = np.zeros(linear.size, complex)
            np.add.at(by_node, nodes, weights)
            self.basis.outputs[place] = Output(nodes, weights, linear.drive.T @ linear.voltages(by_node) + direct)
        return self.basis.outputs[place]

    def _weights(self, figure: int, place: int) -> tuple[Array, Array, Array]:
        """The nodes, the weights on their voltages, and those on e."""
        reference, wired = self.reference, self.reference.feeder.wired
        direct = np.zeros(len(self._current), complex)
        if figure != OVERLOAD:
            return np.array([place, wired.against[place]]), np.array([1, -1]) / wired.volts[place], direct
        part = wired.branches[reference.branch[place]]
        row = 100 * part.admittance[reference.conductor[place] - part.first] / part.amps
        if part.kind == "line" and (columns := self.basis.linear.columns.get(part.name)) is not None:
            direct[columns] = -row[: len(columns)]
        return part.nodes.ravel(), row, direct

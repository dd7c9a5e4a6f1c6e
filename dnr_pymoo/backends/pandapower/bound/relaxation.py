"""The cone model of one part.

Each chain takes one *option*: it is open at one of its edges, or is an *arc* that carries supply to one of its ends.
What hangs on a junction has a *copy* for each arc that may feed that junction, and each arc balances with its copies.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.pandapower.bound.burden import Burden, Ray, widest
from dnr_pymoo.backends.pandapower.bound.loading import Loading
from dnr_pymoo.backends.pandapower.bound.passage import SLACKS, passage
from dnr_pymoo.backends.pandapower.bound.program import ALWAYS, CONE, POSITIVE, ZERO, Builder, Program
from dnr_pymoo.backends.pandapower.bound.skeleton import Chain, Part
from dnr_pymoo.common.arrays import Array, records

Cap = tuple[Array, float]  # the switching operations that opening each edge adds, and the most that they may add up to


class TimeIsUp(Exception):
    pass


class Relaxation(NamedTuple):
    program: Program
    options: Array  # chain; edge, or -1 for an arc; the junction that it feeds; at: place in the chain; load
    copies: Array  # column, option and side of each copy's y
    constant: float


def list_options(part: Part, loading: Loading) -> Array:
    """Within a chain they go by `load`, which is how much its first node supplies."""
    rows = []
    edge_of = loading.electrics.grid.branches["edge"]
    for number, chain in enumerate(part.chains):
        first, *inner, last = chain.nodes
        load = np.cumsum([0, *(abs(loading.burden[node].power) for node in inner)])
        if first not in (0, last):
            rows.append((number, -1, first, -1, -abs(loading.flow[first])))
        rows += [(number, edge, 0, at, load[at]) for at, edge in enumerate(edge_of[chain.branches]) if edge >= 0]
        if last not in (0, first):
            rows.append((number, -1, last, -1, load[-1] + abs(loading.flow[last])))
    options = records(len(rows), **dict.fromkeys(("chain", "edge", "feeds", "at"), np.int64), load=float)
    options[:] = rows
    return options


class _Model:
    def __init__(self, part: Part, loadings: list[Loading]) -> None:
        self.part = part
        self.loadings = loadings
        self.builder = Builder()
        self.options = list_options(part, loadings[0])
        self.copies: list[tuple[int, int, int]] = []
        self.arcs: dict[int, Chain] = {}
        self.into: dict[int, list[int]] = defaultdict(list)
        self.rays: dict[tuple[int, int], tuple[Ray, ...]] = defaultdict(tuple)  # by arc and case
        for option in np.flatnonzero(self.options["edge"] < 0).tolist():
            chain = part.chains[self.options["chain"][option]]
            junction = int(self.options["feeds"][option])
            self.arcs[option] = chain if chain.nodes[-1] == junction else chain.turned()
            self.into[junction].append(option)
        arcs = list(self.arcs.values())
        self.ceiling = [dict(zip(self.arcs, loading.ceilings(arcs).tolist())) for loading in loadings]

    def feeding(self, option: int, junction: int) -> list[int]:
        """The arcs that can feed a junction while a chain there takes this option."""
        chains = self.options["chain"]
        return [arc for arc in self.into[junction] if chains[arc] != chains[option]] if junction else [ALWAYS]

    def copy(self, option: int, side: int, fed_by: int) -> int:
        builder = self.builder
        chain = int(self.options["chain"][option])
        used = builder.column(1, (option, fed_by))
        self.copies.append((used, option, side))
        row = builder.row(ZERO, ("y", chain, side, fed_by))
        builder.put(row, [used], [1])
        if fed_by == ALWAYS:
            builder.constants[row] = -1
        return used

    def hang(self, end: Hashable, fed_by: int, case: int, columns: list[int], v: Array, power: Array) -> None:
        """Let a copy share the voltage of the arc that feeds it, and draw from it."""
        self.builder.put(self.builder.row(ZERO, ("v", end, fed_by, case)), columns, v)
        self.draw(fed_by, case, columns, power)

    def draw(self, arc: int, case: int, columns: list[int], power: Array) -> None:
        self.builder.put(self.builder.row(ZERO, ("p", arc, case)), columns, power.real)
        self.builder.put(self.builder.row(ZERO, ("q", arc, case)), columns, power.imag)

    def add_opening(self, option: int) -> None:
        builder = self.builder
        number = int(self.options["chain"][option])
        at = int(self.options["at"][option])
        whole = self.part.chains[number]
        agreed = builder.row(ZERO)
        for side, (chain, length) in enumerate([(whole, at), (whole.turned(), len(whole.branches) - 1 - at)]):
            stubs = [loading.stub(chain, length) for loading in self.loadings]
            for fed_by in self.feeding(option, chain.nodes[0]):
                used = self.copy(option, side, fed_by)
                builder.put(agreed, [used], [1 - 2 * side])
                for case, (loading, stub) in enumerate(zip(self.loadings, stubs)):
                    if fed_by == ALWAYS:
                        builder.charge([used], [self.loss_at_source(loading, stub, chain.branches[0])])
                        if stub.floor > loading.electrics.source_v[chain.branches[0]]:
                            builder.put(builder.row(ZERO), [used], [1])
                        continue
                    # The further column is how far v lies below its ceiling.
                    high = self.ceiling[case][fed_by]
                    low = max(stub.floor, loading.burden[chain.nodes[0]].floor)
                    columns = [used, builder.column(high, (option, fed_by))]
                    v = np.array([high, -1])
                    builder.put(builder.row(POSITIVE), columns, [high - low, -1])
                    builder.charge(columns, loading.weight * (stub.loss_per_v * v + (stub.loss, 0)))
                    self.hang((number, side), fed_by, case, columns, v, stub.power_per_v * v + (stub.power, 0))
                    self.rays[fed_by, case] = widest([*self.rays[fed_by, case], *stub.rays])

    @staticmethod
    def loss_at_source(loading: Loading, stub: Burden, branch: int) -> float:
        saved = sum(min(loss, 0) for _, loss in stub.rays) * loading.most_power
        return loading.weight * (stub.loss + stub.loss_per_v * loading.electrics.source_v[branch] + saved)

    def add_arc(self, option: int) -> None:
        builder = self.builder
        arc = self.arcs[option]
        number = int(self.options["chain"][option])
        side = 0 if arc is self.part.chains[number] else 1
        start, end = arc.nodes[0], arc.nodes[-1]
        onward = [chain_end for chain_end in self.ends_at(end) if chain_end[0] != number]
        forms = [passage(loading, arc, high[option]) for loading, high in zip(self.loadings, self.ceiling)]
        for fed_by in self.feeding(option, start):
            used = self.copy(option, side, fed_by)
            needs = option, fed_by
            row = builder.row(ZERO, ("supplied", end))
            builder.put(row, [used], [1])
            builder.constants[row] = -1
            for other in onward:
                builder.put(builder.row(ZERO, ("y", *other, option)), [used], [-1])
            for case, (loading, form) in enumerate(zip(self.loadings, forms)):
                most = 2 * loading.most_power
                burden = loading.burden[end]
                y = form.used
                ranges = [self.ceiling[case][option], most, most, *[most + most**2] * (len(y) - SLACKS)]
                columns = [used, *(builder.column(each, needs) for each in ranges)]
                positive = [*form.limits, form.far_v - burden.floor * y]
                if not len(form.cone):
                    positive += [most * y - form.far_power.real, most * y - form.far_power.imag]
                if fed_by == ALWAYS:
                    builder.put(builder.row(ZERO), columns, form.v - loading.electrics.source_v[arc.branches[0]] * y)
                else:
                    positive += [self.ceiling[case][fed_by] * y - form.v]
                    self.hang((number, side), fed_by, case, columns, form.v, form.power)
                for kind, rows in ((POSITIVE, positive), (CONE, form.cone)):
                    for values in rows:
                        builder.put(builder.row(kind), columns, values)
                loss = form.loss + burden.loss * y + burden.loss_per_v * form.far_v
                builder.charge(columns, loading.weight * loss)
                self.draw(option, case, columns, burden.power * y + burden.power_per_v * form.far_v - form.far_power)
                for other in onward:
                    builder.put(builder.row(ZERO, ("v", other, option, case)), columns[:2], -form.far_v[:2])
                self.rays[option, case] = widest([*self.rays[option, case], *burden.rays])

    def ends_at(self, junction: int) -> Iterator[tuple[int, int]]:
        for number, chain in enumerate(self.part.chains):
            yield from ((number, side) for side in (0, 1) if chain.nodes[-side] == junction)

    def add_rays(self) -> None:
        for (arc, case), rays in self.rays.items():
            for ray, loss in rays:
                column = [self.builder.column(self.loadings[case].most_power, (arc, ALWAYS))]
                self.builder.charge(column, [self.loadings[case].weight * loss])
                self.draw(arc, case, column, np.array([ray]))


def relax(
    part: Part, loadings: list[Loading], cap: Cap | None, unit: float, must_end: Callable[[], bool]
) -> Relaxation:
    model = _Model(part, loadings)
    for option, edge in enumerate(model.options["edge"].tolist()):
        if must_end():
            raise TimeIsUp
        if edge < 0:
            model.add_arc(option)
        else:
            model.add_opening(option)
    model.add_rays()
    copies = np.array(model.copies, np.int64).reshape(-1, 3)
    builder = model.builder
    if cap is not None:
        operations, most_operations = cap
        edges = model.options["edge"][copies[:, 1]]
        counted = (edges >= 0) & (copies[:, 2] == 0)  # each opening once, by its first side
        row = builder.row(POSITIVE)
        builder.put(row, copies[counted, 0].tolist(), -operations[edges[counted]])
        builder.constants[row] = most_operations
    constant = 0.0
    for parent, branch, child in part.dead_ends:
        if parent == 0:
            chain = Chain([0, child], [branch])
            constant += sum(model.loss_at_source(loading, loading.stub(chain, 1), branch) for loading in loadings)
    return Relaxation(Program(builder, unit), model.options, copies, constant)

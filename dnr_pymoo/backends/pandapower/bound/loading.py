"""One part under one load case: its links and burdens, and the ranges that every state within limits keeps to."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.backend import NoBound
from dnr_pymoo.backends.pandapower.bound.burden import Burden, Link
from dnr_pymoo.backends.pandapower.bound.skeleton import Chain, Part
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.kernels.sweep.arrays import Grid

_MARGIN = 1e-6  # on every limit, for what the solvers leave open
_OPEN_END = 1.12  # how far a point that is no bus can rise above the buses, given the next line
_MOST_CHARGING = 0.1


class Case(NamedTuple):
    weight: float  # kW per unit of loss, times its share of the time
    power: Array  # by node; a mean, if it stands for several
    largest: Array  # of the apparent powers that it stands for


class Electrics:
    """What all load cases share, per unit of `base`."""

    def __init__(self, grid: Grid, base: float) -> None:
        self.grid = grid
        self.base = base
        branches, nodes = grid.branches, grid.nodes
        self.z = (branches["r"] + 1j * branches["x"]) * base
        self.shunts = np.column_stack([branches["start_shunt"], branches["end_shunt"]]).conj() / base
        if (abs(self.z) * abs(self.shunts).sum(axis=1) > _MOST_CHARGING).any():
            raise NoBound("a branch has more charging than the argument allows for")
        is_limited = nodes["is_bus"] & np.isfinite(nodes["high"])
        highest = _OPEN_END * max(nodes["high"][is_limited].max(initial=0), branches["source_vm"].max(initial=0))
        self.cap = np.where(is_limited, nodes["high"] * (1 + _MARGIN), highest) ** 2
        self.ceiling = np.where(is_limited, self.cap, np.inf)
        self.floor = (nodes["low"] * nodes["is_bus"] * (1 - _MARGIN)) ** 2
        self.source_v = branches["source_vm"] ** 2
        columns = branches["start"], branches["ratio"] ** 2, self.z, *self.shunts.T
        self._rows = list(zip(*(column.tolist() for column in columns)))

    def link(self, parent: int, branch: int) -> Link:
        start, ratio, z, at_start, at_end = self._rows[branch]
        return Link(1 / ratio, z, at_start, at_end) if start == parent else Link(ratio, z * ratio, at_end, at_start)

    def links(self, chain: Chain) -> list[Link]:
        return [self.link(parent, branch) for parent, branch in zip(chain.nodes, chain.branches)]

    def rated_current(self, branch: int) -> float:
        """The most in the series impedance, on either side of the ratio, that leaves each member within its rating."""
        row = self.grid.branches[branch]
        most = np.inf
        for member in self.grid.members[row["first_member"] : row["end_member"]]:
            if member["by_power"]:
                continue
            across = abs(member["es"] * row["ratio"] * self.z[branch])
            if across:
                shunted = abs(member["es"] * row["ratio"] + member["ee"]) * np.sqrt(self.cap[row["end"]])
                most = min(most, ((1 + _MARGIN) / member["per_limit"] + shunted) / across)
        return most * max(1.0, 1 / row["ratio"])


class Loading:
    def __init__(self, electrics: Electrics, part: Part, case: Case, tree: list[tuple[int, int, int]]) -> None:
        """`tree` is a good configuration of the part, at whose voltages and flows the tangents touch."""
        self.electrics = electrics
        self.part = part
        self.weight = case.weight * electrics.base
        nodes = electrics.grid.nodes[part.nodes]
        columns = (  # in the order of a Burden's fields
            case.power[part.nodes] / electrics.base,
            nodes["shunt"].conj() / electrics.base,
            np.zeros_like(part.nodes),
            nodes["lossy"] / electrics.base,
            electrics.floor[part.nodes],
        )
        rows = zip(*(column.tolist() for column in columns))
        self.burden = {0: Burden()} | {node: Burden(*row) for node, row in zip(part.nodes.tolist(), rows)}
        self._find_ranges(case)
        self.v, self.flow = self._solve(tree)
        self.fed_by = {child: branch for _, branch, child in tree}
        for parent, branch, child in part.dead_ends:
            if parent:
                below = self.burden[child].behind(electrics.link(parent, branch), self.v[child])
                self.burden[parent] = self.burden[parent].beside(below)

    def stub(self, chain: Chain, length: int) -> Burden:
        """What hangs on the chain's first node when it is open after so many branches."""
        burden = Burden()
        for at in range(length, 0, -1):
            link = self.electrics.link(chain.nodes[at - 1], chain.branches[at - 1])
            burden = burden.beside(self.burden[chain.nodes[at]]).behind(link, self.v[chain.nodes[at]])
        return burden

    def least_into(self, junction: int) -> complex:
        return complex(self.least[junction] - _negative(self.least[junction]) + self._all_generation)

    def ceilings(self, arcs: list[Chain]) -> Array:
        """The highest v at the end of each arc: the highest of any walk from a source, with the least flows on it."""
        gain, rise = np.array([self._gain_and_rise(arc) for arc in arcs]).reshape(-1, 2).T
        start, end = np.array([[arc.nodes[0], arc.nodes[-1]] for arc in arcs], np.int64).reshape(-1, 2).T
        source_v = self.electrics.source_v[[arc.branches[0] for arc in arcs]]
        at_node = np.zeros(len(self.electrics.cap))
        arriving = np.zeros(len(arcs))
        for _ in range(len(set(end.tolist()))):
            last = arriving
            before = np.where(start == 0, source_v, at_node[start])
            arriving = np.clip(gain * before + rise, 0, self.electrics.ceiling[end]) * (before > 0)
            if (arriving == last).all():
                break
            np.maximum.at(at_node, end, arriving)
        return arriving

    def _gain_and_rise(self, arc: Chain) -> tuple[float, float]:
        gain = 1.0
        rise = 0.0
        least = self.least_into(arc.nodes[-1])
        for link, parent in zip(self.electrics.links(arc)[::-1], arc.nodes[-2::-1]):
            drop = link.z.real * least.real + min(link.z.imag * least.imag, link.z.imag * self.most_power)
            rise = rise - 2 * gain * drop
            gain = gain * link.gain
            least = least + self.least[parent]
        return gain, rise

    def _find_ranges(self, case: Case) -> None:
        electrics, part = self.electrics, self.part
        grid = electrics.grid
        rows = part.branches
        at = np.concatenate([part.nodes, grid.branches["start"][rows], grid.branches["end"][rows]]).astype(np.int64)
        shunts = np.concatenate([grid.nodes["shunt"][part.nodes].conj() / electrics.base, *electrics.shunts[rows].T])
        least = case.power / electrics.base
        current = np.zeros(len(case.power))
        np.add.at(least, at, _negative(shunts) * electrics.cap[at])
        np.add.at(current, at, abs(shunts) * np.sqrt(electrics.cap[at]))
        loaded = part.nodes[case.largest[part.nodes] > 0]
        if not electrics.floor[loaded].all():
            raise NoBound("it needs a lower voltage limit above 0 wherever there is load or generation")
        current[loaded] += case.largest[loaded] / electrics.base / np.sqrt(electrics.floor[loaded])
        ratio = np.maximum(grid.branches["ratio"], 1 / grid.branches["ratio"])
        for parent, branch, child in part.dead_ends:
            least[parent] += least[child]
            current[parent] += current[child] * ratio[branch]
        core = np.setdiff1d(part.nodes, [child for parent, _, child in part.dead_ends if parent])
        self.most_current = current[core].sum() * np.prod([ratio[chain.branches].prod() for chain in part.chains])
        self.most_power = 2 * self.most_current * np.sqrt(electrics.cap[part.nodes].max())
        # A chain gives the most where it opens so that each end takes the run of nodes with the least net load.
        runs = [least[directed.nodes[1:-1]] for chain in part.chains for directed in (chain, chain.turned())]
        runs += [least[[node]] for node in {chain.nodes[end] for chain in part.chains for end in (0, -1)} - {0}]
        sums = [run.cumsum() for run in runs]
        given = sum(complex(running.real.min(initial=0), running.imag.min(initial=0)) for running in sums)
        at_most = _negative(least[core]).sum()
        given = complex(max(given.real, at_most.real), max(given.imag, at_most.imag))
        capacitive = np.minimum(electrics.z[rows].imag, 0).sum() * self.most_current**2
        self.least = least
        self._all_generation = given + 1j * max(capacitive, -self.most_power)

    def _solve(self, tree: list[tuple[int, int, int]]) -> tuple[dict[int, float], dict[int, complex]]:
        """Roughly, since any point will do: v at each node, and the power that arrives there."""
        v = dict.fromkeys(self.burden, 1.0)
        links = [self.electrics.link(parent, branch) for parent, branch, _ in tree]
        for _ in range(4):
            flow = {node: burden.power + burden.power_per_v * v[node] for node, burden in self.burden.items()}
            for (parent, _, child), link in zip(tree[::-1], links[::-1]):
                sent = flow[child] + link.far * v[child]
                flow[parent] += sent + link.z * min(abs(sent), self.most_power) ** 2 / v[child] + link.near * v[parent]
            v.update(self._voltages(tree, links, v, flow))
        return v, flow

    def _voltages(
        self, tree: list[tuple[int, int, int]], links: list[Link], v: dict[int, float], flow: dict[int, complex]
    ) -> Iterator[tuple[int, float]]:
        for (parent, branch, child), link in zip(tree, links):
            above = v[parent] if parent else float(self.electrics.source_v[branch])
            drop = 2 * (link.z.conjugate() * flow[child]).real + abs(link.z * flow[child]) ** 2 / v[child]
            yield child, min(max(link.gain * above - drop, 0.5), 2.0)


def _negative(values: Array) -> Array:
    return np.minimum(values.real, 0) + 1j * np.minimum(values.imag, 0)

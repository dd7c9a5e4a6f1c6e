"""The *risk* of the tree: a mix of its reliability indices. Only the feeders that a move touches are walked again.

A search without it has None in its place. numba then compiles nothing behind a test of an argument for None, which
shortens the first run.
"""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.local_search.tree import Tree
from dnr_pymoo.kernels.reliability.arrays import N_SUMS, Sections, Walk, new_walk
from dnr_pymoo.kernels.reliability.interruptions import assess

_WORK_PER_CELL = 8  # in visits of a node


class Feeders(NamedTuple):
    """The gate of an arc is a branch of the tree."""

    sections: Sections
    first_head: Array  # of each feeder, among the arcs of section 0, and the end of the last
    arcs: Array  # by their gates
    first_arc: Array  # of each gate among those, and the end of the last


class Risk(NamedTuple):
    network: Feeders
    walk: Walk
    state: Array  # counts: for the present job; total; and as `trial` sees it: kept, trial
    mix: Array  # the weight of each sum
    sums: Array
    feeders: Array  # risk, is_touched; and as a list: touches
    feeder_of: Array  # by section
    gates: Array  # by tie. This and the last two are as `measure` left them.


def new_risk(network: Feeders, n_ties: int) -> Risk:
    return Risk(
        network=network,
        walk=new_walk(network.sections),
        state=records(1, total=float, kept=float, trial=float, n_touched=np.int64, counts=bool),
        mix=np.zeros(N_SUMS),
        sums=np.zeros(N_SUMS),
        feeders=records(len(network.first_head) - 1, risk=float, touches=np.int64, is_touched=bool),
        feeder_of=np.zeros(len(network.sections.nodes), np.int64),
        gates=np.zeros(n_ties, np.int64),
    )


@inlined
def counts(risk: Risk | None) -> bool:
    """For the present job."""
    if risk is None:
        return False
    return risk.state[0].counts


@inlined
def kept_risk(risk: Risk | None) -> float:
    if risk is None:
        return 0.0
    return risk.state[0].kept


@inlined
def tried_risk(risk: Risk | None) -> float:
    if risk is None:
        return 0.0
    return risk.state[0].trial


@inlined
def try_risk(tree: Tree, risk: Risk | None) -> None:
    if risk is None:
        return
    if risk.state[0].counts:
        risk.state[0].trial = measure(tree, risk)


@inlined
def keep_risk(risk: Risk | None) -> None:
    if risk is None:
        return
    risk.state[0].kept = risk.state[0].trial


@inlined
def _touch(risk: Risk, feeder: int) -> None:
    if not risk.feeders[feeder].is_touched:
        risk.feeders[feeder].is_touched = True
        risk.feeders[risk.state[0].n_touched].touches = feeder
        risk.state[0].n_touched += 1


@kernel
def _touch_at(risk: Risk, gate: int) -> None:
    network = risk.network
    for arc in network.arcs[network.first_arc[gate] : network.first_arc[gate + 1]]:
        start = network.sections.arcs[arc].start
        feeder = risk.feeder_of[start]
        if start == 0:
            feeder = 0
            while network.first_head[feeder + 1] <= arc:
                feeder += 1
        _touch(risk, feeder)


@kernel
def closes_remotely(risk: Risk, gate: int) -> bool:
    network = risk.network
    first, end = network.first_arc[gate], network.first_arc[gate + 1]
    return first < end and network.sections.arcs[network.arcs[first]].closes_remotely


@kernel
def start_afresh(risk: Risk | None, mix: Array) -> None:
    if risk is None:
        return
    state = risk.state[0]
    state.counts = False
    for index in range(N_SUMS):
        risk.mix[index] = mix[index]
        state.counts |= mix[index] != 0.0
    state.total = state.kept = state.trial = 0.0
    for number in range(len(risk.feeders)):
        risk.feeders[number].risk = 0.0
        _touch(risk, number)


@kernel
def measure(tree: Tree, risk: Risk | None) -> float:
    if risk is None:
        return 0.0
    state, network = risk.state[0], risk.network
    for tie in range(len(tree.ties)):
        gate = signed(tree.ties[tie].branch)
        if gate != risk.gates[tie]:
            _touch_at(risk, risk.gates[tie])
            _touch_at(risk, gate)
            risk.gates[tie] = gate
    for at in range(state.n_touched):
        number = risk.feeders[at].touches
        feeder = risk.feeders[number]
        first, end = network.first_head[number], network.first_head[number + 1]
        assess(network.sections, tree.closed, first, end, risk.walk, risk.sums)
        for place in range(risk.walk.state[0].n_live_sections):
            risk.feeder_of[risk.walk.queue[place]] = number
        tree.state[0].work += risk.walk.state[0].n_queued + _WORK_PER_CELL * risk.walk.state[0].n_cells
        state.total -= feeder.risk
        feeder.risk = 0.0
        for index in range(N_SUMS):
            feeder.risk += risk.mix[index] * risk.sums[index]
        state.total += feeder.risk
        feeder.is_touched = False
    state.n_touched = 0
    return state.total

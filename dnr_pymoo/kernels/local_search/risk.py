"""The *risk* of the tree: a mix of its reliability indices. Only the feeders that a move touches are walked again."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array, records
from dnr_pymoo.kernels.compiling import inlined, kernel, signed
from dnr_pymoo.kernels.local_search.tree import Tree
from dnr_pymoo.kernels.reliability.arrays import N_SUMS, Sections, Walk, new_arcs, new_sections, new_walk
from dnr_pymoo.kernels.reliability.cells import find_cells
from dnr_pymoo.kernels.reliability.interruptions import assess


class Feeders(NamedTuple):
    """The gate of an arc is a branch of the tree."""

    sections: Sections
    first_head: Array  # of each feeder, among the arcs of section 0, and the end of the last
    arcs: Array  # by their gates
    first_arc: Array  # of each gate among those, and the end of the last


def no_feeders() -> Feeders:
    nothing = np.zeros(1, np.int64)
    return Feeders(Sections(new_sections(1), new_arcs(0), False), nothing, nothing[:0], nothing)


class Risk(NamedTuple):
    network: Feeders
    walk: Walk
    state: Array
    mix: Array  # the weight of each sum
    sums: Array
    feeders: Array  # kept, trial, is_touched; and as a list: touches
    feeder_of: Array  # by section, in the kept state


def new_risk(network: Feeders) -> Risk:
    return Risk(
        network=network,
        walk=new_walk(network.sections),
        state=records(1, kept=float, trial=float, n_touched=np.int64, counts=bool, is_known=bool),
        mix=np.zeros(N_SUMS),
        sums=np.zeros(N_SUMS),
        feeders=records(len(network.first_head) - 1, kept=float, trial=float, touches=np.int64, is_touched=bool),
        feeder_of=np.zeros(len(network.sections.nodes), np.int64),
    )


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
def start_afresh(risk: Risk, mix: Array) -> None:
    state = risk.state[0]
    state.counts = False
    for index in range(N_SUMS):
        risk.mix[index] = mix[index]
        state.counts |= mix[index] != 0.0
    state.kept = state.trial = 0.0
    state.is_known = False
    for feeder in risk.feeders:
        feeder.kept = 0.0


@kernel
def try_moves(tree: Tree, risk: Risk) -> None:
    """Fill in `trial` for the moves since the kept state."""
    state, network = risk.state[0], risk.network
    for at in range(state.n_touched):
        risk.feeders[risk.feeders[at].touches].is_touched = False
    state.n_touched = 0
    for number in range(0 if state.is_known else len(risk.feeders)):
        _touch(risk, number)
    for at in range(tree.state[0].n_moved):
        tie = tree.ties[tree.ties[at].moves]
        _touch_at(risk, signed(tie.kept))
        _touch_at(risk, signed(tie.branch))
    state.trial = state.kept
    for at in range(state.n_touched):
        number = risk.feeders[at].touches
        feeder = risk.feeders[number]
        first, end = network.first_head[number], network.first_head[number + 1]
        assess(network.sections, tree.closed, first, end, risk.walk, risk.sums)
        tree.state[0].work += risk.walk.state[0].n_queued
        feeder.trial = 0.0
        for index in range(N_SUMS):
            feeder.trial += risk.mix[index] * risk.sums[index]
        state.trial += feeder.trial - feeder.kept


@kernel
def keep_trial(tree: Tree, risk: Risk) -> None:
    state, network = risk.state[0], risk.network
    for at in range(state.n_touched):
        number = risk.feeders[at].touches
        risk.feeders[number].kept = risk.feeders[number].trial
        first, end = network.first_head[number], network.first_head[number + 1]
        find_cells(network.sections, tree.closed, first, end, risk.walk, risk.sums)
        for section in risk.walk.queue[: risk.walk.state[0].n_live_sections]:
            risk.feeder_of[section] = number
    state.kept = state.trial
    state.is_known = True

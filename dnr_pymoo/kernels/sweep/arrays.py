"""A network as the arrays that kernels walk.

All sources are node 0, so each arc of node 0 heads a *feeder* that can be solved on its own. Only a loop that stays
closed gives a feeder several heads. Phase shifts change no magnitude in a tree, and count only in such a loop.
"""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array, records


class Grid(NamedTuple):
    nodes: Array  # first_arc, end_core, end_arc: arcs that can lie on a loop come first; shunt; voltage limits
    arcs: Array  # node, branch
    branches: Array  # an ideal ratio and a shunt at `start`, then r + jx, then a shunt at `end`
    members: Array  # what has a rating in each branch: its parallel two-ports, and their switches
    power: Array  # real and reactive, by node and load case
    weights: Array  # kW per unit of loss, times each load case's share of the time
    at_sources: Array  # the figures of the source buses alone
    branch_of_edge: Array
    heads: Array  # the arcs of node 0, by feeder
    first_head: Array  # of each feeder, and the end of the last
    unknowns: Array  # see `compensation`
    shares: Array  # by node, if any load has them: of P that follow |V| and |V|², then of Q
    taps: Array  # branch, the node that it watches and its band; first, stored, last: the branches of its positions
    swing: Array  # by feeder and load case, if its source's voltage varies: the factor on it
    plain: bool  # nothing but series impedances
    one_by_one: bool  # it has unknowns, shares or taps


def new_nodes(size: int) -> Array:
    """`lossy` is the part of a node's conductance that belongs to lines, and so counts as loss."""
    arcs = dict.fromkeys(("first_arc", "end_core", "end_arc"), INDEX)
    reals = dict.fromkeys(("low", "high", "lossy"), float)
    return records(size, **arcs, is_bus=bool, **reals, shunt=complex)


def new_arcs(size: int) -> Array:
    return records(size, node=INDEX, branch=INDEX)


def new_branches(size: int) -> Array:
    return records(
        size,
        **dict.fromkeys(("start", "end", "first_member", "end_member"), INDEX),
        **dict.fromkeys(("edge", "tier", "feeder"), np.int32),
        **dict.fromkeys(("r", "x", "loading", "per_limit", "ratio", "source_vm", "max_p", "per_p"), float),
        **dict.fromkeys(("start_shunt", "end_shunt"), complex),
    )


def new_members(size: int) -> Array:
    matrix = dict.fromkeys(("ss", "se", "es", "ee"), complex)
    return records(size, **matrix, per_limit=float, rated=INDEX, by_power=bool, is_branch=bool)


def new_unknowns(size: int) -> Array:
    reals = dict.fromkeys(("target", "least", "most"), float)
    unknowns = records(size, node=(INDEX, 2), weight=(complex, 2), **reals, is_generator=bool)
    unknowns["least"], unknowns["most"] = -np.inf, np.inf
    return unknowns


def new_taps(size: int) -> Array:
    return records(
        size, **dict.fromkeys(("branch", "node", "first", "stored", "last"), np.int64), low=float, high=float
    )


def empty_grid() -> Grid:
    """Nothing but the sources. Its types are those of every grid."""
    return Grid(
        nodes=new_nodes(1),
        arcs=new_arcs(0),
        branches=new_branches(0),
        members=new_members(0),
        power=np.zeros((2, 1, 1)),
        weights=np.ones(1),
        at_sources=np.zeros(1),
        branch_of_edge=np.empty(0, INDEX),
        heads=new_arcs(0),
        first_head=np.zeros(1, np.int64),
        unknowns=new_unknowns(0),
        shares=np.zeros((0, 4)),
        taps=new_taps(0),
        swing=np.ones((0, 1)),
        plain=True,
        one_by_one=False,
    )

"""The two-ports of a circuit as the sweep's branches: an ideal ratio, a series impedance and two shunts."""

from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np

from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.kernels.sweep.arrays import new_branches, new_members, new_taps

_BY_POSITION = ("admittance", "ratio", "shift_degree")


def merge_branches(circuit: Circuit, limits: Limits, ends: Array, branch_of: Array) -> tuple[Array, Array, bool, bool]:
    """Add up the admittance matrices of each branch's two-ports, and split the sum.

    Returns the branches, their rated members, whether all are symmetrical, and whether all are plain impedances.
    """
    case = circuit.case
    n_branches = int(branch_of.max(initial=-1)) + 1
    rows = np.flatnonzero((branch_of[: len(case.ends)] >= 0) & case.in_service & ~circuit.ideal)
    rows = rows[np.argsort(branch_of[rows], kind="stable")]
    merged, first, group = np.unique(branch_of[rows], return_index=True, return_inverse=True)
    reverse = ends[rows, 0] != ends[rows[first], 0][group]
    matrices = np.where(reverse[:, None], case.admittance[rows, ::-1], case.admittance[rows])
    shift = np.exp(1j * np.radians(case.shift_degree[rows[first]]))
    matrices[:, 1] /= shift[group]
    matrices[:, 2] *= shift[group]
    total = np.add.reduceat(matrices, first) if len(first) else matrices

    branches = new_branches(n_branches)
    ratio = case.ratio[rows[first]]
    series = -total[:, 1] * ratio
    branches["ratio"] = 1.0
    branches["ratio"][merged] = ratio
    branches["r"][merged] = (1 / series).real
    branches["x"][merged] = (1 / series).imag
    for name, shunt in (("start_shunt", total[:, 0] - series / ratio**2), ("end_shunt", total[:, 3] - series)):
        branches[name][merged] = np.where(abs(shunt) > 1e-14 * abs(series), shunt, 0)

    place = np.full(len(case.ends), -1)
    place[rows] = np.arange(len(rows))
    ratings = circuit.ratings[place[circuit.ratings["two_port"]] >= 0]
    ratings = ratings[np.argsort(place[ratings["two_port"]], kind="stable")]
    at = place[ratings["two_port"]]
    owner = branch_of[ratings["two_port"]]
    scales = np.where(reverse[at, None], ratings["scale"][:, ::-1], ratings["scale"])
    members = _members(matrices[at] * np.repeat(scales, 2, axis=1), ratings, limits)
    branches["first_member"] = np.searchsorted(owner, np.arange(n_branches))
    branches["end_member"] = np.searchsorted(owner, np.arange(n_branches), side="right")
    branches["loading"][owner] = scales[:, 0]
    branches["per_limit"][owner] = members["per_limit"]

    is_plain = (
        len(merged) == len(rows)
        and (ratio == 1).all()
        and np.allclose(scales[:, 0], scales[:, 1], rtol=1e-12, atol=0)
        and len(set(owner.tolist())) == len(owner)
        and not (branches["start_shunt"].any() or branches["end_shunt"].any() or members["by_power"].any())
    )
    is_symmetrical = np.allclose(matrices[:, 1], matrices[:, 2], rtol=1e-10, atol=0)
    return branches, members, is_symmetrical, bool(is_plain)


def _members(scaled: Array, ratings: Array, limits: Limits) -> Array:
    """Their matrices give the loading at each end straight from the two voltages."""
    members = new_members(len(ratings))
    for name, values in zip(("ss", "se", "es", "ee"), scaled.T):
        members[name] = values
    members["per_limit"] = 1 / limits.loading_percent[ratings["rated"]]
    members["by_power"] = ratings["by_power"]
    members["rated"] = ratings["rated"]
    members["is_branch"] = ratings["rated"] < limits.n_branches
    return members


def with_taps(
    circuit: Circuit, limits: Limits, ends: Array, branch_of: Array, node: Array, branches: Array, members: Array
) -> tuple[Array, Array, Array]:
    """Append a branch for each position of each tap changer. Returns the branches, their members, and the taps."""
    by_branch = defaultdict(list)
    for changer in circuit.taps:
        if branch_of[changer.two_port] >= 0 and node[changer.node] > 0:
            by_branch[branch_of[changer.two_port]].append(changer)
    taps = new_taps(len(by_branch))
    case = replace(circuit.case, **{name: getattr(circuit.case, name).copy() for name in _BY_POSITION})
    for number, (branch, changers) in enumerate(by_branch.items()):
        leader = changers[0]
        first = len(branches)
        last = first + len(leader.ratio) - 1
        taps[number] = branch, node[leader.node], first, first + leader.stored, last, leader.low, leader.high
        for position in range(len(leader.ratio)):
            for changer, name in product(changers, _BY_POSITION):
                getattr(case, name)[changer.two_port] = getattr(changer, name)[position]
            alone = np.where(branch_of == branch, 0, -1)
            variant, rated, _, _ = merge_branches(replace(circuit, case=case), limits, ends, alone)
            for field in ("start", "end", "source_vm"):
                variant[field] = branches[field][branch]
            for field in ("first_member", "end_member"):
                variant[field] += len(members)
            branches = _joined(branches, variant)
            members = _joined(members, rated)
    return branches, members, taps


def _joined(first: Array, second: Array) -> Array:
    return np.concatenate([first, second], dtype=first.dtype)

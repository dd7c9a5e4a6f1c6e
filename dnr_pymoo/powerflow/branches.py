"""The two-ports of a circuit as the sweep's branches: an ideal ratio, a series impedance and two shunts."""

import numpy as np

from dnr_pymoo.compiled import Array
from dnr_pymoo.network.limits import Limits
from dnr_pymoo.powerflow.circuit import Circuit
from dnr_pymoo.sweep.arrays import new_branches, new_members


def merge_branches(circuit: Circuit, limits: Limits, ends: Array, branch_of: Array) -> tuple[Array, Array, bool, bool]:
    """Add up the admittance matrices of each branch's two-ports, and split the sum.

    Returns the branches, their rated members, whether all are symmetrical, and whether all are plain impedances.
    """
    case, n_branches = circuit.case, int(branch_of.max(initial=-1)) + 1
    rows = np.flatnonzero((branch_of[: len(case.ends)] >= 0) & case.in_service & ~circuit.ideal)
    rows = rows[np.argsort(branch_of[rows], kind="stable")]
    own, first, group = np.unique(branch_of[rows], return_index=True, return_inverse=True)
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
    branches["ratio"][own], branches["r"][own], branches["x"][own] = ratio, (1 / series).real, (1 / series).imag
    for name, shunt in (("start_shunt", total[:, 0] - series / ratio**2), ("end_shunt", total[:, 3] - series)):
        branches[name][own] = np.where(abs(shunt) > 1e-14 * abs(series), shunt, 0)

    place = np.full(len(case.ends), -1)
    place[rows] = np.arange(len(rows))
    ratings = circuit.ratings[place[circuit.ratings["two_port"]] >= 0]
    ratings = ratings[np.argsort(place[ratings["two_port"]], kind="stable")]
    at, owner = place[ratings["two_port"]], branch_of[ratings["two_port"]]
    scales = np.where(reverse[at, None], ratings["scale"][:, ::-1], ratings["scale"])
    members = _members(matrices[at] * np.repeat(scales, 2, axis=1), ratings, limits)
    branches["first_member"] = np.searchsorted(owner, np.arange(n_branches))
    branches["end_member"] = np.searchsorted(owner, np.arange(n_branches), side="right")
    branches["loading"][owner], branches["per_limit"][owner] = scales[:, 0], members["per_limit"]

    plain = len(own) == len(rows) and (ratio == 1).all() and np.allclose(scales[:, 0], scales[:, 1], rtol=1e-12, atol=0)
    plain = plain and not (branches["start_shunt"].any() or branches["end_shunt"].any() or members["by_power"].any())
    return branches, members, np.allclose(matrices[:, 1], matrices[:, 2], rtol=1e-10, atol=0), bool(plain)


def _members(scaled: Array, ratings: Array, limits: Limits) -> Array:
    """Their matrices give the loading at each end straight from the two voltages."""
    members = new_members(len(ratings))
    for name, values in zip(("ss", "se", "es", "ee"), scaled.T):
        members[name] = values
    members["per_limit"], members["by_power"] = 1 / limits.loading_percent[ratings["rated"]], ratings["by_power"]
    members["is_branch"] = ratings["rated"] < limits.n_branches
    return members

"""A first bound from one sparse solve, where nothing generates: the least loss of any flow with everything closed."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from dnr_pymoo.backends.pandapower.bound.loading import Case
from dnr_pymoo.backends.pandapower.bound.skeleton import Part, ends_of
from dnr_pymoo.common.graphs import components
from dnr_pymoo.kernels.sweep.arrays import Grid

_NEGLIGIBLE = 1e-9  # of the median resistance


def lossless_bound(grid: Grid, part: Part, cases: list[Case]) -> float:
    rows = part.branches
    power = np.column_stack([case.power[part.nodes] for case in cases])
    r, x, source_vm = (grid.branches[field][rows] for field in ("r", "x", "source_vm"))
    if not grid.plain or min(power.real.min(), power.imag.min(), x.min()) < 0 or not r.any():
        return 0.0
    # A negligible resistance is taken as none, which can only lower the loss. Its two ends are then one node.
    ends = np.searchsorted(np.append(0, part.nodes), ends_of(grid)[rows])
    counts = r > _NEGLIGIBLE * np.median(r[r > 0])
    node = components(len(part.nodes) + 1, ends[~counts])
    ends, r = node[ends[counts]], r[counts]
    if not node.any():
        return 0.0
    merged = np.zeros((node.max() + 1, len(cases)), complex)
    np.add.at(merged, node[1:], power)
    power = merged[1:]
    places = np.arange(len(r)).repeat(2), ends.ravel()
    across = coo_array((np.tile([1.0, -1.0], len(r)), places), (len(r), len(merged))).tocsc()[:, 1:]
    potential = spsolve((across.T @ (across / r[:, None])).tocsc(), power).reshape(power.shape)
    # Dirichlet's principle makes this a bound for any potential, however inexact.
    loss = 2 * (power.conj() * potential).real.sum(axis=0) - (1 / r) @ abs(across @ potential) ** 2
    return max(float(np.nan_to_num(loss @ [case.weight for case in cases])), 0.0) / source_vm.max() ** 2

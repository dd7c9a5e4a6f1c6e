"""A first bound from one sparse solve, where nothing generates: the least loss of any flow with everything closed."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from dnr_pymoo.backends.pandapower.bound.loading import Case
from dnr_pymoo.backends.pandapower.bound.skeleton import Part, ends_of
from dnr_pymoo.kernels.sweep.arrays import Grid


def lossless_bound(grid: Grid, part: Part, cases: list[Case]) -> float:
    rows, power = part.branches, np.column_stack([own.power[part.nodes] for own in cases])
    r, x, source_vm = (grid.branches[field][rows] for field in ("r", "x", "source_vm"))
    if not grid.plain or min(power.real.min(), power.imag.min(), x.min()) < 0 or not r.any():
        return 0.0
    ends, r = np.searchsorted(np.append(0, part.nodes), ends_of(grid)[rows]), np.maximum(r, 1e-9 * r.max())
    across = coo_array((np.tile([1.0, -1.0], len(r)), (np.arange(len(r)).repeat(2), ends.ravel()))).tocsc()[:, 1:]
    potential = spsolve((across.T @ (across / r[:, None])).tocsc(), power).reshape(power.shape)
    # Dirichlet's principle makes this a bound for any potential, however inexact.
    loss = 2 * (power.conj() * potential).real.sum(axis=0) - (1 / r) @ abs(across @ potential) ** 2
    return float(loss @ [own.weight for own in cases]) / source_vm.max() ** 2

"""A few steps of a long series that stand for all of it."""

import numpy as np
from pandapower import pandapowerNet
from scipy.optimize import nnls

from dnr_pymoo.backends.pandapower.net.powers import constant_power
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.load_cases import LoadCases

_MOST_COMPONENTS = 4
_CANDIDATES = 1500


def working_set(series: LoadCases, net: pandapowerNet) -> tuple[Array, Array]:
    """Steps and their hours. Those with the most and the least net load are among them, perhaps with no hours.

    Loss is nearly quadratic in the powers. So the hours are fitted to give the principal components of the powers their
    true means and products, which takes no more steps than there are such moments (Carathéodory).
    """
    size, total = np.zeros((2, series.shapes.shape[1]))
    for table, (real, reactive) in series.shape_of.items():
        power = constant_power(net, table)
        size += np.bincount(real, abs(power.real), len(size)) + np.bincount(reactive, abs(power.imag), len(size))
        total += np.bincount(real, power.real, len(size))
    values = (series.shapes - series.shares @ series.shapes) * size
    strength, directions = np.linalg.eigh(values.T @ (values * series.shares[:, None]))
    count = int(np.clip((strength > 1e-6 * strength[-1]).sum(), 1, _MOST_COMPONENTS))
    # Steps without hours add nothing to the strength, but their moments must stay finite too.
    scale = max(np.sqrt(max(strength[-1], 1e-300)), 1e-3 * abs(values).max())
    main = values @ directions[:, : -count - 1 : -1] / scale
    net_load = series.shapes @ total
    rows, columns = np.triu_indices(count)
    rest = (values**2).sum(axis=1) / scale**2
    moments = np.column_stack([np.ones(len(main)), main, main[:, rows] * main[:, columns], main[:, :1] ** [3, 4], rest])
    extremes = np.array([net_load.argmax(), net_load.argmin()])
    drawn = np.random.default_rng(0).choice(len(main), _CANDIDATES, p=series.shares)
    steps = np.union1d(drawn, extremes)
    shares = nnls(moments[steps].T, series.shares @ moments, maxiter=100 * _CANDIDATES)[0]
    kept = (shares > 0) | np.isin(steps, extremes)
    return steps[kept], shares[kept] / shares.sum() * series.hours.sum()

"""The AC power flow of many states at once, by iteration on the inverse of the admittance matrix. The base is 1 MVA."""

from typing import NamedTuple

import numpy as np

from .grid import KV

_BASE_OHM = KV**2
_BASE_KA = 1 / (np.sqrt(3) * KV)


class Flows(NamedTuple):
    """By state and load case. A state without a solution has an infinite loss."""

    vm_pu: np.ndarray  # and by bus; NaN where it is dead
    loading_percent: np.ndarray  # and by branch: the lines, then the transformers
    loss_kw: np.ndarray


def _branches(grid):
    """The ends, the series admittance, the shunt admittance at each end, and the rated current."""
    for line in grid.lines:
        shunt = 1j * np.pi * 50 * line.c_nf * 1e-9 * _BASE_OHM
        yield line.ends, _BASE_OHM / complex(line.r_ohm, line.x_ohm), shunt, line.max_i_ka / _BASE_KA
    for each in grid.transformers:
        percent = complex(each.vkr_percent, np.sqrt(each.vk_percent**2 - each.vkr_percent**2))
        yield each.ends, 100 * each.mva / percent, 0j, each.mva


def solve_flows(grid, joined, live, drawn):
    """`joined` is by state, branch and end, `live` by state and bus, and `drawn` by load case and bus."""
    ends, series, shunt, rated = map(np.array, zip(*_branches(grid)))
    joined = joined & live[:, ends]
    is_through = joined.all(axis=2)
    hanging = shunt + shunt * series / (shunt + series)  # what a branch takes that is open at its far end
    to_itself = np.where(is_through[..., None], (series + shunt)[:, None], hanging[:, None] * joined)
    across = -series * is_through

    matrix = np.zeros((len(live), grid.n_buses, grid.n_buses), complex)
    for branch, (start, end) in enumerate(ends):
        for side, (near, far) in enumerate([(start, end), (end, start)]):
            matrix[:, near, near] += to_itself[:, branch, side]
            matrix[:, near, far] += across[:, branch]
    held = np.array([grid.sources.get(bus, 1.0) for bus in range(grid.n_buses)])
    is_held = ~live | np.isin(np.arange(grid.n_buses), list(grid.sources))
    inverse = np.linalg.inv(np.where(is_held[..., None], np.eye(grid.n_buses), matrix))

    voltage = np.ones((len(live), *drawn.shape), complex)
    for _ in range(300):
        previous = voltage
        voltage = np.where(is_held[:, None], held, -np.conj(drawn / voltage)) @ inverse.transpose(0, 2, 1)
        is_settled = abs(voltage - previous).max(axis=2) < 1e-12
        if is_settled.all():
            break

    at_ends = voltage[:, :, ends]
    current = to_itself[:, None] * at_ends + across[:, None, :, None] * at_ends[..., ::-1]
    loss_kw = 1e3 * (at_ends * current.conj()).real.sum(axis=(2, 3))
    return Flows(
        vm_pu=np.where(live[:, None], abs(voltage), np.nan),
        loading_percent=100 * abs(current).max(axis=3) / rated,
        loss_kw=np.where(is_settled, loss_kw, np.inf),
    )

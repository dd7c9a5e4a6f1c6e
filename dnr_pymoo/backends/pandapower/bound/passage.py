"""A chain that is closed throughout, as linear forms and one cone.

No column is negative: y (it is used); at the far end, how far v lies below its ceiling, and P and Q above their least;
and the slacks of its branches and dead ends.
"""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.backends.pandapower.bound.loading import Loading
from dnr_pymoo.backends.pandapower.bound.skeleton import Chain
from dnr_pymoo.common.arrays import Array

SLACKS = 4  # the first of them

# A limit gets a row only if the chain comes this near to it.
_NEAR_VOLTAGE = 0.95
_NEAR_CURRENT = 0.4
_LIKELY_DROP = 0.02


class Passage(NamedTuple):
    used: Array
    v: Array  # at its near end
    power: Array  # drawn there
    far_v: Array
    far_power: Array
    loss: Array
    limits: Array  # rows that are not negative
    cone: Array  # four rows, or none without resistance


def passage(loading: Loading, chain: Chain, ceiling: float) -> Passage:
    electrics = loading.electrics
    links = electrics.links(chain)
    n_rays = sum(len(loading.burden[node].rays) for node in chain.nodes[1:-1])
    size = SLACKS + sum(link.z != 0 for link in links) + n_rays
    least = loading.least_into(chain.nodes[-1])
    arriving = _likely(loading, chain, sum(abs(link.z) for link in links))
    point = np.zeros(size)  # where the tangents touch
    point[:SLACKS] = 1.0, ceiling - loading.v[chain.nodes[-1]], (arriving - least).real, (arriving - least).imag

    unit = np.eye(size)
    used = unit[0]
    free = iter(unit[SLACKS:])
    far_v = ceiling * used - unit[1]
    far_power = least * used + unit[2] + 1j * unit[3]

    # Walk from the far end to the near one.
    v, power = far_v, far_power
    loss = np.zeros(size)
    means = np.zeros((3, size), complex)
    voltages = [(_NEAR_VOLTAGE, None)]
    currents = [(_NEAR_CURRENT, None)]
    for at in reversed(range(len(links))):
        link = links[at]
        power = power + link.far * v
        loss = loss + link.far.real * v
        if link.z:
            c = (power @ point) / (v @ point)
            slack = next(free)
            current = 2 * (c.conjugate() * power).real - abs(c) ** 2 * v + slack
            means += link.z.real * np.array([slack, v, power - c * v])
            most = electrics.rated_current(chain.branches[at]) ** 2
            if most < np.inf:
                currents.append((current @ point / most, used - current / most))
            v = v + 2 * (link.z.conjugate() * power).real + abs(link.z) ** 2 * current
            power = power + link.z * current
            loss = loss + link.z.real * current
        v = v / link.gain
        power = power + link.near * v
        loss = loss + link.near.real * v
        if at:
            burden = loading.burden[chain.nodes[at]]
            power = power + burden.power * used + burden.power_per_v * v
            loss = loss + burden.loss * used + burden.loss_per_v * v
            for (ray, lost), slack in zip(burden.rays, free):
                power = power + ray * slack
                loss = loss + lost * slack
            voltages.append((burden.floor / (v @ point), v - burden.floor * used))
    nearest = (max(candidates, key=lambda pair: pair[0])[1] for candidates in (voltages, currents))
    limits = np.array([row for row in nearest if row is not None]).reshape(-1, size)
    resistance = sum(link.z.real for link in links)
    if not resistance:
        return Passage(used, v, power, far_v, far_power, loss, limits, np.zeros((0, size)))
    # Each slack is |S - c v|² / v. By Cauchy and Schwarz the same holds for their means, as an inequality.
    slack, mean_v, apart = means / resistance
    cone = np.array([slack + mean_v, slack - mean_v, 2 * apart, -2j * apart]).real
    return Passage(used, v, power, far_v, far_power, loss, limits, cone)


def _likely(loading: Loading, chain: Chain, impedance: float) -> complex:
    """The power at the far end for which the forms are exact: as now, if the chain feeds it or could carry that."""
    *_, before, end = chain.nodes
    if loading.fed_by[end] == chain.branches[-1]:
        return loading.flow[end]
    power = loading.flow[end]
    if loading.fed_by.get(before) == chain.branches[-1]:
        power = power - loading.flow[before]
    return power / max(1.0, abs(power) * impedance / _LIKELY_DROP)

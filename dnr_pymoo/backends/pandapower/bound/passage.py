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
_NEAR_VOLTAGE, _NEAR_CURRENT = 0.95, 0.4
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
    electrics, links = loading.electrics, loading.electrics.links(chain)
    size = SLACKS + sum(link.z != 0 for link in links) + sum(len(loading.burden[own].rays) for own in chain.nodes[1:-1])
    unit, point = np.eye(size), np.zeros(size)
    least, arriving = loading.least_into(chain.nodes[-1]), _likely(loading, chain, sum(abs(own.z) for own in links))
    point[:SLACKS] = 1.0, ceiling - loading.v[chain.nodes[-1]], (arriving - least).real, (arriving - least).imag
    used, loss, free = unit[0], np.zeros(size), iter(unit[SLACKS:])
    far = v, power = ceiling * used - unit[1], least * used + unit[2] + 1j * unit[3]
    means, resistance = np.zeros((3, size), complex), sum(link.z.real for link in links)
    voltages, currents = [(_NEAR_VOLTAGE, None)], [(_NEAR_CURRENT, None)]
    for at in reversed(range(len(links))):
        link = links[at]
        power, loss = power + link.far * v, loss + link.far.real * v
        if link.z:
            c, slack = (power @ point) / (v @ point), next(free)
            current = 2 * (c.conjugate() * power).real - abs(c) ** 2 * v + slack
            means += link.z.real * np.array([slack, v, power - c * v])
            if (most := electrics.rated_current(chain.branches[at]) ** 2) < np.inf:
                currents.append((current @ point / most, used - current / most))
            v = v + 2 * (link.z.conjugate() * power).real + abs(link.z) ** 2 * current
            power, loss = power + link.z * current, loss + link.z.real * current
        v = v / link.gain
        power, loss = power + link.near * v, loss + link.near.real * v
        if at:
            own = loading.burden[chain.nodes[at]]
            power, loss = power + own.power * used + own.power_per_v * v, loss + own.loss * used + own.loss_per_v * v
            for (ray, lost), slack in zip(own.rays, free):
                power, loss = power + ray * slack, loss + lost * slack
            voltages.append((own.floor / (v @ point), v - own.floor * used))
    nearest = (max(own, key=lambda pair: pair[0])[1] for own in (voltages, currents))
    limits = np.array([row for row in nearest if row is not None]).reshape(-1, size)
    if not resistance:
        return Passage(used, v, power, *far, loss, limits, np.zeros((0, size)))
    # Each slack is |S - c v|² / v. By Cauchy and Schwarz the same holds for their means, as an inequality.
    slack, mean_v, apart = means / resistance
    cone = np.array([slack + mean_v, slack - mean_v, 2 * apart, -2j * apart]).real
    return Passage(used, v, power, *far, loss, limits, cone)


def _likely(loading: Loading, chain: Chain, impedance: float) -> complex:
    """The power at the far end for which the forms are exact: as now, if the chain feeds it or could carry that."""
    *_, before, end = chain.nodes
    if loading.fed_by[end] == chain.branches[-1]:
        return loading.flow[end]
    power = loading.flow[end] - loading.flow[before] * (loading.fed_by.get(before) == chain.branches[-1])
    return power / max(1.0, abs(power) * impedance / _LIKELY_DROP)

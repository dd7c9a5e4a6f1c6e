"""The loads of a model, as OpenDSS holds them."""

from typing import Any, NamedTuple

import numpy as np

from dnr_pymoo.backends.opendss.circuit import Circuit
from dnr_pymoo.common.arrays import Array

_VARIABLE, _FIXED = 0, 1  # a load's status; the third is exempt from the load multiplier


class Loads(NamedTuple):
    names: list[str]
    kw: Array  # with the load multiplier and the growth
    follows_multiplier: Array
    daily: list[str]  # the name of its shape, or "" if it follows none
    load: Array  # by phase of a load, as are the next two
    nodes: Array  # the two between which it lies
    volts: Array  # its rated voltage
    customers: Array  # by load


def read_loads(circuit: Circuit) -> Loads:
    api, element = circuit.api, circuit.element
    multiplier, has_growth = api.Solution.LoadMult, api.Solution.Year != 0
    names: list[str] = []
    kws, statuses, daily, customers = [], [], [], []
    phases: list[tuple[int, int, int, float]] = []
    for load in api.Loads:
        kw, status = load.kW, load.Status
        nodes, count, is_delta = element.NodeRef.tolist(), load.Phases, load.IsDelta
        volts = 1e3 * load.kV / (1 if is_delta or count == 1 else np.sqrt(3))
        if kw or load.kvar:
            returns = (nodes[1:] + nodes[:1]) if is_delta else nodes[-1:] * count
            phases += [(len(names), start, end, volts) for start, end in zip(nodes[:count], returns)]
        if has_growth:
            kw = _kw_from_admittance(element, volts, count)
        elif status == _VARIABLE:
            kw *= multiplier
        names.append(load.Name)
        kws.append(max(kw, 0.0))
        statuses.append(status)
        customers.append(max(load.NumCust, 0))
        daily.append("" if status == _FIXED else load.daily.lower())
    table = np.array(phases).reshape(-1, 4)
    numbers = table[:, :3].astype(np.int64)
    by_phase = numbers[:, 0], numbers[:, 1:], table[:, 3]
    return Loads(names, np.array(kws), np.equal(statuses, _VARIABLE), daily, *by_phase, np.array(customers, float))


def _kw_from_admittance(element: Any, volts: float, phases: int) -> float:
    """OpenDSS does not tell a load's growth, but its admittance draws the grown power at the rated voltage."""
    size = element.NumConductors
    admittance = np.array(element.Yprim, float).view(complex).reshape(size, size)
    return float(-admittance[0, 1:].real.min(initial=0)) * volts**2 * phases / 1e3

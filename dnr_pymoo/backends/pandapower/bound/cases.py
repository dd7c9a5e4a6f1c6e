"""The load cases that the bound sees. Where there are many, their means stand for them, which can only lower it."""

import numpy as np

from dnr_pymoo.backends.pandapower.bound.loading import Case
from dnr_pymoo.backends.pandapower.sweep.circuit import Circuit
from dnr_pymoo.backends.pandapower.sweep.grid import BuiltGrid
from dnr_pymoo.grid.load_cases import LoadCases

# Cases times nodes that are taken one by one, and how many groups stand for more.
_MOST_EXACT, _GROUPS = 1200, 3


def cases_of(steps: LoadCases | None, circuit: Circuit, built: BuiltGrid) -> list[Case]:
    total = built.grid.weights.sum()

    def at_nodes(drawn: np.ndarray) -> np.ndarray:
        real, reactive = built.powers(drawn.reshape(-1, 1))[:, :, 0]
        return real + 1j * reactive

    if steps is None:
        power = at_nodes(circuit.base_power)
        return [Case(total, power, abs(power))]
    lasting = np.flatnonzero(steps.hours)
    order = lasting[np.argsort(steps.shapes[lasting] @ circuit.per_shape.real.sum(axis=0))]
    room = max(_MOST_EXACT // len(built.grid.nodes), 1)
    cases = []
    for group in np.array_split(order, len(order) if len(order) <= room else min(_GROUPS, 2 * room, len(order))):
        shares, shapes = steps.shares[group], steps.shapes[group]
        mean = shares @ shapes / shares.sum()
        power = circuit.power(mean[None])[:, 0]
        spread = abs(circuit.per_shape) @ abs(shapes - mean).max(axis=0)
        cases.append(Case(total * shares.sum(), at_nodes(power), at_nodes(abs(power) + spread).real))
    return cases

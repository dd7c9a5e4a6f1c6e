"""One solution of OpenDSS as a value for each bus and line, for the user's own functions."""

from typing import Any

import numpy as np

from dnr_pymoo.backends.opendss.circuit import Flow
from dnr_pymoo.backends.opendss.wiring import Wired
from dnr_pymoo.common.arrays import Array


class Gauges:
    """A bus has the voltage of its phase furthest from 1 p.u., and a line the current of its highest."""

    def __init__(self, wired: Wired) -> None:
        self._wiring = wired.wiring
        lines = wired.branches[: wired.wiring.n_lines]
        self._amps = np.array([line.amps for line in lines])
        rows = [
            (row, line.first + at, node, at < line.nodes.shape[1], at % line.nodes.shape[1] < line.phases)
            for row, line in enumerate(lines)
            for at, node in enumerate(line.nodes.ravel().tolist())
        ]
        self._line, self._conductor, self._node, self._is_first_end, self._is_phase = np.array(rows).reshape(-1, 5).T

    def read(self, flow: Flow, vm_pu: Array, live: Array) -> list[Array]:
        """The fields of a `PowerFlow`, for one load case. `vm_pu` is by node, and `live` by vertex."""
        wiring = self._wiring
        assert wiring.conductors is not None
        lowest, highest = np.full((2, wiring.n_buses), np.nan)
        np.fmin.at(lowest, wiring.conductors.bus, vm_pu)
        np.fmax.at(highest, wiring.conductors.bus, vm_pu)
        currents = flow.currents[self._conductor] * live[wiring.lines][self._line]
        amps, mva = np.zeros(wiring.n_lines), np.zeros(wiring.n_lines, complex)
        np.maximum.at(amps, self._line, abs(currents) * self._is_phase)
        np.add.at(mva, self._line, flow.voltages[self._node] * currents.conj() * self._is_first_end / 1e6)
        furthest: Any = np.where(1 - lowest >= highest - 1, lowest, highest)
        return [furthest, amps / 1e3, mva.real, mva.imag, 100 * amps / self._amps]

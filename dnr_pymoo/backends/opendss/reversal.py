"""Reversible regulators. Each remembers its direction, which OpenDSS neither tells nor lets anybody set."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dnr_pymoo.backends.opendss.library import run
from dnr_pymoo.backends.opendss.positions import Controls, Regulator, named

_IDLE_KW = 1e-3


class Reversal:
    """Made while the circuit holds its solution as found."""

    def __init__(self, dss: Any, controls: Controls) -> None:
        self._dss = dss
        self._threshold_kw = {
            regulator: float(controls.ask(regulator.name, "revThreshold"))
            for regulator in controls.regulators
            if regulator.is_reversible
        }
        self._found_kw = {regulator: self._backward_kw(regulator) for regulator in self._threshold_kw}
        self.turned: set[Regulator] = set()  # may differ from how they were found
        self.is_beyond_recall = False

    def watch(self) -> None:
        """After each solution in which the controls have acted."""
        for regulator, found_kw in self._found_kw.items():
            now_kw = self._backward_kw(regulator)
            if self._shows_its_direction(regulator):
                self.turned |= {regulator} if now_kw * found_kw < 0 else set()
            elif abs(now_kw) > self._threshold_kw[regulator]:
                self.turned = self.turned | {regulator} if now_kw > 0 else self.turned - {regulator}
            elif regulator not in self.turned:  # it may have turned on the way here
                self.is_beyond_recall |= now_kw > self._threshold_kw[regulator] / 2

    def doubt_all(self) -> None:
        """After a solution that has failed."""
        self.turned = set(filter(self._shows_its_direction, self._found_kw))
        self.is_beyond_recall |= len(self.turned) < len(self._found_kw)

    @contextmanager
    def eager(self) -> Iterator[None]:
        """Within it, those that have turned turn back at one look at the state as found.

        With a threshold of 0 a regulator follows the least power. With a negative one, it turns whatever it sees.
        """
        turned, self.turned = sorted(self.turned), set()
        for regulator in turned:
            threshold = 0 if self._shows_its_direction(regulator) else -1e12
            run(self._dss, [f"Edit {named(regulator.name)} revThreshold={threshold}"])
        yield
        run(self._dss, [f"Edit {named(each.name)} revThreshold={self._threshold_kw[each]!r}" for each in turned])

    def _shows_its_direction(self, regulator: Regulator) -> bool:
        """As found. With a little power backwards, or none, it still regulates forwards."""
        return not -_IDLE_KW <= self._found_kw[regulator] <= self._threshold_kw[regulator]

    def _backward_kw(self, regulator: Regulator) -> float:
        self._dss.ActiveCircuit.SetActiveElement(regulator.transformer)
        return self._dss.ActiveCircuit.ActiveCktElement.TotalPowers[2 * (regulator.winding - 1)]

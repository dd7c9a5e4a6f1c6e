"""The model in OpenDSS, as found and in any other state. No figure depends on what was solved before."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from dnr_pymoo.backends.opendss.library import context, library
from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError, first_line

# Beside a switch of a microohm, rounding alone can exceed a tolerance. The last of these is OpenDSS's default.
_TOLERANCES = (1e-8, 1e-6, 1e-4)
# Some models need nearly a thousand. Any state gets a few times as many as the model took, so that it fails soon.
ITERATIONS = 5000
_LEAST_ITERATIONS = 200
CONTROL_ITERATIONS = 100
DIVERGES = "the power flow does not converge"
_OFF, _STATIC = -1, 0  # control modes
_REDEFINED, _UNSETTLED = 266, 485  # warnings, which dss-python raises

# What these have done cannot be undone from outside, so with any of them each state is compiled afresh.
_WITH_MEMORY = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "upfccontrol", "espvlcontrol")


class Positions(NamedTuple):
    taps: dict[tuple[str, int], float]  # by regulated transformer and winding
    capacitors: dict[str, tuple[tuple[int, ...], bool]]  # the steps of each, and whether it is open


class Flow(NamedTuple):
    voltages: Array  # by node, with the ground as node 0
    currents: Array  # into each conductor of each power delivery element
    loss_kw: float
    positions: Positions
    tolerance: float


class Circuit:
    """With `controls` off, the first solution is the model's own, and taps and capacitors then stay where they are."""

    def __init__(self, dss: Any, model: Model, controls: bool) -> None:
        self.dss = dss
        self.model = model
        self.controls = controls
        self.notes: list[str] = []
        self._compile()
        self._tolerances = list(_TOLERANCES)
        self._iterations = ITERATIONS
        self.api = api = dss.ActiveCircuit
        self.element = api.ActiveCktElement
        if controls and api.Solution.ControlMode == _OFF:
            self.notes.append("The model turns its controls off, but they act here. controls=false leaves them off.")
        self._regulated = sorted({(regulator.Transformer, regulator.TapWinding) for regulator in api.RegControls})
        self._switched = {control.Capacitor.lower() for control in api.CapControls}
        self._reversible = [
            regulator.Transformer for regulator in api.RegControls if regulator.IsReversible or self._is_cogen()
        ]
        self.fused = {fuse.SwitchedObj.lower() for fuse in api.Fuses}
        self.with_breaker = {device.SwitchedObj.lower() for kind in (api.Relays, api.Reclosers) for device in kind}
        self._guarded = sorted(self.fused | self.with_breaker)
        if trouble := self._solve(controls or api.Solution.ControlMode != _OFF):
            raise InputError(
                f"{model.path} does not solve as it is: {trouble}. Solve it in OpenDSS, and check the units of "
                "lengths and loads, the loads' kV, and the bands of the regulators."
            )
        self.found = self._positions()
        self._found_directions = self._directions()
        self._tolerances = [api.Solution.Tolerance]
        self._iterations = min(max(4 * api.Solution.MostIterationsDone, _LEAST_ITERATIONS), ITERATIONS)
        self.bases = {name: api.Buses(number).kVBase for number, name in enumerate(api.AllBusNames)}
        self.controlled = {
            control.SwitchedObj.lower().removeprefix("line."): control.SwitchedTerm for control in api.SwtControls
        }
        self.switch_controls = [name for name in self.names("swtcontrol") if self.select(f"swtcontrol.{name}").Enabled]
        for name in self.switch_controls:
            self.select(f"swtcontrol.{name}").Enabled = False
        self._has_memory = controls and any(self.names(kind) for kind in _WITH_MEMORY)
        self.disabled: set[str] = set()
        # A disabled line becomes an open one, so that the nodes keep their numbers in every state.
        self.open_conductors: dict[str, set[tuple[int, int]]] = {}
        for name in self.names("line"):
            if conductors := self._open_as_found(name):
                self.open_conductors[name] = conductors
        self._moved: set[str] = set()
        self.is_spent = False

    def names(self, kind: str) -> list[str]:
        self.api.SetActiveClass(kind)
        return list(self.dss.ActiveClass.AllNames) if self.dss.ActiveClass.Count else []

    def select(self, name: str) -> Any:
        self.api.SetActiveElement(name)
        return self.element

    def switch(self, open_at: Mapping[str, tuple[int, ...]], switched_off: Iterable[str] = ()) -> None:
        """Back to the state as found, but for these lines with their open terminals, and what else is off."""
        for name in self._moved | open_at.keys():
            line = self.select(f"line.{name}")
            for terminal in (1, 2):
                for conductor in range(1, line.NumConductors + 1):
                    was_open = (terminal, conductor) in self.open_conductors.get(name, ())
                    is_open = terminal in open_at[name] if name in open_at else was_open
                    if is_open:
                        line.Open(terminal, conductor)
                    else:
                        line.Close(terminal, conductor)
        self._moved = set(open_at)
        for name in switched_off:  # disabling one would renumber the nodes
            for terminal in range(self.select(name).NumTerminals):
                self.element.Open(terminal + 1, 0)
            self.is_spent = True
        self._restore(self.found)

    def flow(self, controls: bool = True) -> Flow | str:
        """Of the present state, or why it has none."""
        before = self._protection()
        trouble = self._solve(controls and self.controls)
        if tripped := [name for name, old, new in zip(self._guarded, before, self._protection()) if old != new]:
            trouble = f"the protection of {tripped[0]} trips"
        if trouble:
            self.is_spent = True
            return trouble
        if controls and (self._has_memory or self._directions() != self._found_directions):
            self.is_spent = True
        voltages = np.append(0, _complex(self.api.YNodeVarray))
        currents = _complex(self.api.PDElements.AllCurrents)
        return Flow(voltages, currents, float(self.api.Losses[0]) / 1e3, self._positions(), self.api.Solution.Tolerance)

    def _compile(self) -> None:
        self.dss.Text.Commands(["clear", "set defaultbasefrequency=60"])  # which outlives a circuit
        text = self.dss.Text
        failure = library().DSSException
        for command in self.model.commands:
            try:
                text.Command = command.text
            except failure as error:
                if error.args[0] == _REDEFINED:
                    self.notes.append(f"{command.place}: {command.target} is defined again, which edits the first.")
                    text.Command = f"edit{command.text.removeprefix('new')}"
                elif error.args[0] != _UNSETTLED:
                    raise InputError(f"{command.place}: {_message(error)}") from None

    def _solve(self, controls: bool) -> str | None:
        solution = self.api.Solution
        solution.MaxIterations = self._iterations
        solution.MaxControlIterations = CONTROL_ITERATIONS
        solution.ControlMode = _STATIC if controls else _OFF
        self.dss.YMatrix.SolutionInitialized = False
        for tolerance in self._tolerances:
            solution.Tolerance = tolerance
            try:
                solution.Solve()
            except library().DSSException as error:
                return "the controls do not settle" if error.args[0] == _UNSETTLED else _message(error).rstrip(".")
            if solution.Converged and np.isfinite(self.api.Losses[0]):
                return None
        return DIVERGES

    def _open_as_found(self, name: str) -> set[tuple[int, int]]:
        """Terminal and conductor. In a line that is disabled, all are opened."""
        line = self.select(f"line.{name}")
        if line.Enabled and not line.IsOpen(1, 0) and not line.IsOpen(2, 0):
            return set()
        every = {(terminal, number + 1) for terminal in (1, 2) for number in range(line.NumConductors)}
        if line.Enabled:
            return {conductor for conductor in every if line.IsOpen(*conductor)}
        line.Enabled = True
        for conductor in every:
            line.Open(*conductor)
        self.disabled.add(name)
        return every

    def _is_cogen(self) -> bool:
        return self.element.Properties("cogen").Val.lower().startswith(("y", "t"))

    def _directions(self) -> list[bool]:
        """A reversible regulator remembers that its flow has turned."""
        return [self.select(f"transformer.{name}").TotalPowers[0] >= 0 for name in self._reversible]

    def _protection(self) -> list[bool]:
        return [
            self.select(name).IsOpen(1, 0) or self.element.IsOpen(self.element.NumTerminals, 0)
            for name in self._guarded
        ]

    def _positions(self) -> Positions:
        transformers = self.api.Transformers
        taps = {}
        for name, winding in self._regulated:
            transformers.Name, transformers.Wdg = name, winding
            taps[name, winding] = transformers.Tap
        switched = (capacitor for capacitor in self.api.Capacitors if capacitor.Name in self._switched)
        capacitors = {
            capacitor.Name: (tuple(capacitor.States.tolist()), self.element.IsOpen(1, 0)) for capacitor in switched
        }
        return Positions(taps, capacitors)

    def _restore(self, wanted: Positions) -> None:
        transformers = self.api.Transformers
        capacitors = self.api.Capacitors
        now = self._positions()
        for (name, winding), tap in wanted.taps.items() - now.taps.items():
            transformers.Name, transformers.Wdg = name, winding  # selects the winding
            transformers.Tap = tap
        for name, (steps, is_open) in wanted.capacitors.items() - now.capacitors.items():
            capacitors.Name = name  # selects it, also as `self.element`
            capacitors.States = list(steps)
            if is_open:
                self.element.Open(1, 0)
            else:
                self.element.Close(1, 0)


_loaded: Circuit | None = None


@contextmanager
def loaded(model: Model, controls: bool) -> Iterator[Circuit]:
    """The circuit, for this thread alone. It is compiled only if the context holds another."""
    global _loaded
    with context() as dss:
        circuit = _loaded
        _loaded = None  # and it stays so after an error, which may leave the circuit in any state
        if circuit is None or circuit.is_spent or (circuit.model.digest, circuit.controls) != (model.digest, controls):
            circuit = Circuit(dss, model, controls)
        yield circuit
        _loaded = circuit


def _complex(pairs: Array) -> Array:
    return np.array(pairs, float).view(complex)


def _message(error: Any) -> str:
    return first_line(Exception(" ".join(str(error.args[1]).split())))

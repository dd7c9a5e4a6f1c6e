"""The model in OpenDSS, as found and in any other state. No figure depends on what was solved before."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from dnr_pymoo.backends.opendss import library as engine
from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.backends.opendss.positions import Controls, Positions, named
from dnr_pymoo.backends.opendss.reversal import Reversal
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.progress import progress_bar

# Beside a switch of a microohm, rounding alone can exceed a tolerance. The last of these is OpenDSS's default.
_TOLERANCES = (1e-8, 1e-6, 1e-4)
# Some models need nearly a thousand. Any state gets a few times as many as the model took, so that it fails soon.
ITERATIONS = 5000
_LEAST_ITERATIONS = 200
CONTROL_ITERATIONS = 100
DIVERGES = "the power flow does not converge"

# What these have done cannot be undone from outside, so with any of them each state is compiled afresh.
_WITH_MEMORY = ("invcontrol", "expcontrol", "storagecontroller", "gendispatcher", "upfccontrol", "espvlcontrol")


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
        self.is_spent = False
        self._compile()
        self.api = api = dss.ActiveCircuit
        self.element = api.ActiveCktElement
        self.devices = Controls(dss)
        self.protection: dict[str, str] = {}
        self.protected_at: dict[str, int] = {}  # the terminal of each line that such a device opens
        for kind, devices in (("Fuse", api.Fuses), ("Relay", api.Relays), ("Recloser", api.Reclosers)):
            for device in devices:
                self.protection[f"{kind}.{device.Name}"] = element = device.SwitchedObj.lower()
                self.protected_at[element.removeprefix("line.")] = device.SwitchedTerm
        self._guarded = sorted(set(self.protection.values()))
        self._solve_as_found()
        self._take_over_the_switches()
        self._has_memory = controls and any(self.names(kind) for kind in _WITH_MEMORY)
        self._open_at: Mapping[str, tuple[int, ...]] = {}
        self._switched_off: list[str] = []
        self._stopped: set[str] = set()
        self._nodes: list[str] = []  # their order while nothing is stopped

    def _compile(self) -> None:
        engine.start_afresh(self.dss)
        with progress_bar("compiling", " commands", len(self.model.commands)) as bar:
            for command in self.model.commands:
                try:
                    engine.run(self.dss, [command.text])
                except engine.library().DSSException as error:
                    raise InputError(f"{command.place}: {engine.message_of(error)}") from None
                bar.update()

    def _solve_as_found(self) -> None:
        solution = self.api.Solution
        self._tolerances = list(_TOLERANCES)
        self._iterations = ITERATIONS
        if trouble := self._solve(self.controls or self.model.has_controls_on):
            raise InputError(
                f"{self.model.path} does not solve as it is: {trouble}. Solve it in OpenDSS, and check the units of "
                "lengths and loads, the loads' kV, and the bands of the regulators."
            )
        self.found = self.devices.positions()
        self._reversal = Reversal(self.dss, self.devices)
        self._tolerances = [solution.Tolerance]
        self._iterations = min(max(4 * solution.MostIterationsDone, _LEAST_ITERATIONS), ITERATIONS)
        self.bases = {name: self.api.Buses(number).kVBase for number, name in enumerate(self.api.AllBusNames)}

    def _take_over_the_switches(self) -> None:
        controls = [
            (control.SwitchedObj.lower(), control.SwitchedTerm, control.IsLocked) for control in self.api.SwtControls
        ]
        of_lines = [(name.removeprefix("line."), *rest) for name, *rest in controls if name.startswith("line.")]
        self.controlled = {name: terminal for name, terminal, _ in of_lines}
        self.locked = sorted({name for name, _, is_locked in of_lines if is_locked})
        self.switch_controls = [name for name in self.names("swtcontrol") if self.select(f"swtcontrol.{name}").Enabled]
        for name in self.switch_controls:
            self.select(f"swtcontrol.{name}").Enabled = False
        self.disabled: set[str] = set()
        # A disabled line becomes an open one, so that the nodes keep their numbers in every state.
        self.open_conductors: dict[str, set[tuple[int, int]]] = {}
        for name in self.names("line"):
            if conductors := self._open_as_found(name):
                self.open_conductors[name] = conductors

    def names(self, kind: str) -> list[str]:
        self.api.SetActiveClass(kind)
        return list(self.dss.ActiveClass.AllNames) if self.dss.ActiveClass.Count else []

    def select(self, name: str) -> Any:
        self.api.SetActiveElement(name)
        return self.element

    def run(self, commands: Iterable[str]) -> None:
        engine.run(self.dss, commands)

    def switch(self, open_at: Mapping[str, tuple[int, ...]], switched_off: Iterable[str] = ()) -> None:
        """Back to the state as found, but for these lines with their open terminals, and what else is off."""
        if self._reversal.turned:
            self._turn_regulators_back()
        self._set_switches(open_at, list(switched_off))
        self.devices.restore(self.found)

    def set_mode(self, mode: int) -> None:
        """That resets the protection, which closes its lines."""
        self.api.Solution.Mode = mode
        guarded = [name.removeprefix("line.") for name in self._guarded if name.startswith("line.")]
        self._set_lines({*guarded, *self._open_at}, self._open_at)

    def flow(self, controls: bool = True, is_next_step: bool = False) -> Flow | str:
        """Of the present state, or why it has none."""
        before = self._protection()
        trouble = self._solve(controls and self.controls, is_next_step)
        if tripped := [name for name, old, new in zip(self._guarded, before, self._protection()) if old != new]:
            trouble = f"the protection of {tripped[0]} trips"
        if controls and self.controls:
            self._reversal.watch()
            self.is_spent |= self._has_memory or self._reversal.is_beyond_recall
        if trouble:
            self.devices.forget_pending_actions()
            self._reversal.doubt_all()
            self.is_spent |= bool(self._guarded or self.names("generator")) or self._reversal.is_beyond_recall
            return trouble
        voltages = np.append(0, self._voltages())
        currents = _complex(self.api.PDElements.AllCurrents)
        loss_kw = float(self.api.Losses[0]) / 1e3
        return Flow(voltages, currents, loss_kw, self.devices.positions(), self.api.Solution.Tolerance)

    def _voltages(self) -> Array:
        voltages = _complex(self.api.YNodeVarray)
        if not self._stopped:
            return voltages
        by_node = dict(zip(self.api.YNodeOrder, voltages.tolist()))  # disabling an element may renumber them
        return np.array([by_node.get(node, 0) for node in self._nodes], complex)

    def _turn_regulators_back(self) -> None:
        """One look at the state as found is enough. Whatever else the controls do then, the caller undoes."""
        self._set_switches({}, [])
        self.devices.restore(self.found)
        with self._reversal.eager():
            self._solve(controls=False)
            self.api.Solution.ControlMode = engine.CONTROLS_STATIC
            self.api.Solution.SampleControlDevices()
            self.api.CtrlQueue.DoAllQueue()

    def _set_switches(self, open_at: Mapping[str, tuple[int, ...]], switched_off: list[str]) -> None:
        self._set_lines({*self._open_at, *open_at}, open_at)
        self._open_at = open_at
        stopped = {name for name in switched_off if is_generation(name)}
        if stopped and not self._nodes:
            self.api.Solution.BuildYMatrix(engine.WHOLE_MATRIX, True)
            self._nodes = list(self.api.YNodeOrder)
        for name in stopped ^ self._stopped:
            self.run([f"{'Disable' if name in stopped else 'Enable'} {named(name)}"])
        self._stopped = stopped
        switched_off = [name for name in switched_off if name not in stopped]
        for name in {*self._switched_off, *switched_off}:
            operate = self.element.Open if name in switched_off else self.element.Close
            for terminal in range(self.select(name).NumTerminals):
                operate(terminal + 1, 0)
        self._switched_off = switched_off

    def _set_lines(self, names: Iterable[str], open_at: Mapping[str, tuple[int, ...]]) -> None:
        for name in names:
            line = self.select(f"line.{name}")
            for terminal in (1, 2):
                for conductor in range(1, line.NumConductors + 1):
                    was_open = (terminal, conductor) in self.open_conductors.get(name, ())
                    is_open = terminal in open_at[name] if name in open_at else was_open
                    if is_open != line.IsOpen(terminal, conductor):
                        (line.Open if is_open else line.Close)(terminal, conductor)

    def _solve(self, controls: bool, is_next_step: bool = False) -> str | None:
        solution = self.api.Solution
        solution.MaxIterations = self._iterations
        solution.MaxControlIterations = CONTROL_ITERATIONS
        solution.ControlMode = engine.CONTROLS_STATIC if controls else engine.CONTROLS_OFF
        if not is_next_step:
            self.dss.YMatrix.SolutionInitialized = False
        for tolerance in self._tolerances:
            solution.Tolerance = tolerance
            try:
                solution.Solve()
            except engine.library().DSSException as error:
                is_hunting = error.args[0] == engine.UNSETTLED
                return "the controls do not settle" if is_hunting else engine.message_of(error).rstrip(".")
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

    def _protection(self) -> list[bool]:
        return [
            self.select(name).IsOpen(1, 0) or self.element.IsOpen(self.element.NumTerminals, 0)
            for name in self._guarded
        ]


_loaded: Circuit | None = None


@contextmanager
def loaded(model: Model, controls: bool) -> Iterator[Circuit]:
    """The circuit, for this thread alone. It is compiled only if the context holds another."""
    global _loaded
    with engine.context() as dss:
        circuit = _loaded
        _loaded = None  # and it stays so after an error, which may leave the circuit in any state
        if circuit is None or circuit.is_spent or (circuit.model.digest, circuit.controls) != (model.digest, controls):
            circuit = Circuit(dss, model, controls)
        yield circuit
        _loaded = circuit


def is_generation(name: str) -> bool:
    """It goes on feeding when its terminal is opened, and so it is disabled instead."""
    return name.startswith(("Generator.", "PVSystem.", "Storage."))


def _complex(pairs: Array) -> Array:
    return np.array(pairs, float).view(complex)

"""Where the taps, capacitors and batteries of a circuit stand, and how to put them back."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from dnr_pymoo.backends.opendss.library import run
from dnr_pymoo.backends.opendss.script.tokens import quoted

_OF_STORAGE = ("kWhStored", "%Discharge", "%Charge", "State")


def named(element: str) -> str:
    """class.name as one word of a command."""
    return quoted(element) if any(sign in element for sign in " \t,=!/") else element


class Positions(NamedTuple):
    """Each by the element's full name."""

    taps: dict[tuple[str, int], float]  # and winding
    capacitors: dict[str, tuple[tuple[int, ...], bool]]  # the steps, and whether it is open
    storage: dict[str, str]

    def commands(self, now: "Positions | None" = None) -> Iterator[str]:
        """Those that lead here, from anywhere or from `now`."""
        now = now or Positions({}, {}, {})
        taps = dict(sorted(self.taps.items() - now.taps.items()))
        capacitors = dict(sorted(self.capacitors.items() - now.capacitors.items()))
        storage = dict(sorted(self.storage.items() - now.storage.items()))
        for (name, winding), tap in taps.items():
            yield f"Edit {named(name)} wdg={winding} tap={tap:.12g}"
        for name, (steps, is_open) in capacitors.items():
            yield f"Edit {named(name)} states=[{' '.join(map(str, steps))}]"
            yield f"{'Open' if is_open else 'Close'} {named(name)} 1"
        yield from (f"Edit {named(name)} {settings}" for name, settings in storage.items())


class Regulator(NamedTuple):
    name: str
    transformer: str  # its full name
    winding: int  # whose voltage it holds, from 1
    tap_winding: int
    is_reversible: bool


class Controls:
    def __init__(self, dss: Any) -> None:
        self._dss = dss
        self._api = api = dss.ActiveCircuit
        transformers = set(api.Transformers.AllNames)
        self.regulators = [
            Regulator(
                f"RegControl.{control.Name}",
                f"{'Transformer' if control.Transformer in transformers else 'AutoTrans'}.{control.Transformer}",
                control.Winding,
                control.TapWinding,
                control.IsReversible or api.ActiveCktElement.Properties("cogen").Val.lower().startswith(("y", "t")),
            )
            for control in api.RegControls
        ]
        self._capacitors = {control.Capacitor.lower() for control in api.CapControls}
        self._storage = [f"Storage.{battery.Name}" for battery in api.Storages]

    def positions(self) -> Positions:
        api = self._api
        windings = sorted({(regulator.transformer, regulator.tap_winding) for regulator in self.regulators})
        taps = {}
        for name, winding in windings:
            taps[name, winding] = float(self.ask(name, "taps").strip("[] ,").split(",")[winding - 1])
        capacitors = {
            f"Capacitor.{capacitor.Name}": (tuple(capacitor.States.tolist()), api.ActiveCktElement.IsOpen(1, 0))
            for capacitor in (api.Capacitors if self._capacitors else ())
            if capacitor.Name in self._capacitors
        }
        storage = {name: " ".join(f"{key}={self.ask(name, key)}" for key in _OF_STORAGE) for name in self._storage}
        return Positions(taps, capacitors, storage)

    def restore(self, wanted: Positions) -> None:
        run(self._dss, list(wanted.commands(self.positions())))

    def forget_pending_actions(self) -> None:
        """After a solution that has failed."""
        self._api.CtrlQueue.ClearQueue()
        for controls in (self._api.RegControls, self._api.CapControls):
            for control in controls:
                control.Reset()

    def ask(self, element: str, key: str) -> str:
        self._api.SetActiveElement(element)
        return self._api.ActiveCktElement.Properties(key).Val

"""The answer, as plain data. Unknown figures are None."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.backends.pandapower.net.states import reconfigured
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.grid.switching.wiring import Id, Wiring

FORMAT = 1
OBJECTIVE_COLUMNS = {
    "loss": "loss_kw",
    "operations": "operations",
    "voltage": "deviation_pu",
    "balance": "loading_percent",
}


@dataclass(frozen=True)
class Progress:
    generation: int
    share: float  # of the way to the nearest stop
    feasible: bool
    objectives: dict[str, float]  # the best so far in each; while proving, also the bound
    gap_percent: float | None = None


@dataclass(frozen=True)
class Violation:
    """`limit` is vm_min_pu, vm_max_pu, loading_percent or max_p_mw, or else one of the whole network's.

    Those are operations, radial, supply and convergence.
    """

    limit: str
    element: str | None = None
    index: Id | None = None
    name: str | None = None
    value: float | None = None
    allowed: float | None = None
    scenario: str | None = None


@dataclass(frozen=True)
class State:
    """A configuration as the judge finds it. With scenarios the loss is the mean over time, the rest the worst."""

    open: list[Id]
    loss_kw: float | None
    vm_min_pu: float | None
    vm_max_pu: float | None
    loading_percent: float | None
    operations: int
    violations: list[Violation]
    unsupplied_buses: list[Id]
    unsupplied_kw: float
    energy_kwh: float | None


def objective_value(state: State, objective: str) -> float:
    """NaN if it is unknown."""
    if objective == "voltage":
        return max(1 - (state.vm_min_pu or math.nan), (state.vm_max_pu or math.nan) - 1)
    value = getattr(state, OBJECTIVE_COLUMNS[objective])
    return math.nan if value is None else float(value)


@dataclass(frozen=True)
class Step:
    """One operation, and the state after it. `violations` holds the worst few."""

    action: str
    index: Id
    name: str | None
    purpose: str  # isolate, resupply, open_loop or transfer
    meshed: bool
    within_limits: bool
    loss_kw: float | None
    vm_min_pu: float | None
    vm_max_pu: float | None
    loading_percent: float | None
    violations: list[Violation]
    place: str = ""


@dataclass(frozen=True)
class Search:
    engine: str
    generations: int
    evaluations: int
    power_flows: int
    seconds: float
    seconds_to_best: float
    stop_reason: str
    loops: int
    configurations: int | None
    configurations_log10: float


@dataclass(frozen=True)
class Bound:
    """No configuration that the settings allow and that is within limits loses less."""

    loss_kw: float
    gap_percent: float | None
    seconds: float
    nodes: int


@dataclass(frozen=True)
class Result:
    status: str
    proven: bool
    element: str
    initial: State
    best: State
    front: list[State]
    steps: list[Step]
    search: Search
    outage: list[Id]
    notes: list[str]
    config: dict[str, Any]
    versions: dict[str, str]
    history: pd.DataFrame = field(repr=False, compare=False)  # by generation and island
    buses: pd.DataFrame = field(repr=False, compare=False)  # voltages before and after, and their limits
    branches: pd.DataFrame = field(repr=False, compare=False)  # loadings before and after, and their limits
    lost_sources: list[Id] = field(default_factory=list)  # the buses of those that lie in the faulted zone
    series: pd.DataFrame | None = field(default=None, repr=False, compare=False)  # by step, beyond 100 load cases
    bound: Bound | None = None
    faults: pd.DataFrame | None = field(default=None, repr=False, compare=False)  # by line, as in faults.csv
    _wiring: Wiring | None = field(default=None, repr=False, compare=False)  # for the drawing
    _start: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)  # what `best` needs to converge
    switching_dss: str | None = field(default=None, repr=False, compare=False)  # of an OpenDSS model

    def apply(self, net: pandapowerNet, state: State | None = None) -> pandapowerNet:
        """A copy of `net` in the best configuration, or in `state`, and without power-flow results."""
        if isinstance(net, Model):
            raise InputError("apply is for pandapower nets. In OpenDSS, run result.switching_dss after the master.")
        if not isinstance(state, State | None):
            raise InputError(f"apply takes a State, such as result.front[0], not {state!r}.")
        self.check_belongs(net, opened := (state or self.best).open)
        start = self._start if state in (None, self.best) else {}
        return reconfigured(net, self.element, opened, self.outage, self.lost_sources, start)

    def check_belongs(self, net: pandapowerNet, opened: Iterable[int] = ()) -> None:
        if isinstance(net, Model) or self.switching_dss is not None:
            if not isinstance(net, Model) or self.switching_dss is None:
                raise InputError("This result belongs to another network: only one of the two is of OpenDSS.")
            return
        lines = self.branches["index"][self.branches["element"] == "line"]
        is_same = set(net.bus.index) == set(self.buses.index) and set(net.line.index) == set(lines)
        if not is_same or not set(opened) <= set(net[self.element].index):
            raise InputError("This result belongs to another network: the buses, lines or switches differ.")

    @property
    def wiring(self) -> Wiring:
        assert self._wiring is not None, "only `solve` makes results"
        return self._wiring

    def to_dict(self) -> dict[str, Any]:
        """What `result.json` holds."""
        return {
            "format": FORMAT,
            "status": self.status,
            "proven": self.proven,
            "element": self.element,
            "initial": asdict(self.initial),
            "best": asdict(self.best),
            "front": [asdict(state) for state in self.front],
            "steps": [asdict(step) for step in self.steps],
            "search": asdict(self.search),
            "bound": self.bound and asdict(self.bound),
            "outage": self.outage,
            "lost_sources": self.lost_sources,
            "notes": self.notes,
            "config": self.config,
            "versions": self.versions,
        }

"""The answer, as plain data. Unknown figures are None."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Protocol

import pandas as pd

from dnr_pymoo.common.errors import InputError, label, noun
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.grid.placement import Devices
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Id, Wiring

FORMAT = 1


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

    Those are operations, radial, supply, convergence, and the name of any constraint of the user's own.
    """

    limit: str
    element: str | None = None
    index: Id | None = None
    name: str | None = None
    value: float | None = None
    allowed: float | None = None
    scenario: str | None = None


_WORDINGS = {
    "vm_min_pu": "a voltage of {value:.4f} p.u. at {place} (limit {allowed:g}{when})",
    "vm_max_pu": "a voltage of {value:.4f} p.u. at {place} (limit {allowed:g}{when})",
    "loading_percent": "a loading of {value:.1f} % on {place} (limit {allowed:g} %{when})",
    "max_p_mw": "{value:.3f} MW from {place} (limit {allowed:g} MW{when})",
    "operations": "{value:.0f} operations (limit {allowed:.0f})",
    "radial": "closed loops ({value:.0f})",
    "supply": "no supply for most of the load ({value:,.1f} kW)",
    "convergence": "a power flow without a solution",
}


def in_words(violation: Violation) -> str:
    """Such as "a loading of 111.0 % on transformer 142 (limit 100 %)"."""
    place = f"{noun(violation.element or '')} {label(violation.index, violation.name)}"
    when = f", in {violation.scenario}" if violation.scenario else ""
    wording = _WORDINGS.get(violation.limit, "a value of {value:.6g} in the constraint {limit} (limit 0{when})")
    return wording.format(
        limit=violation.limit, value=violation.value or 0, allowed=violation.allowed, place=place, when=when
    )


@dataclass(frozen=True)
class Reliability:
    """For a year."""

    saifi: float
    saidi_h: float
    caidi_h: float | None
    ens_kwh: float


@dataclass(frozen=True)
class Placed:
    """A generator or capacitor, with the power that it feeds in."""

    bus: Id
    p_kw: float
    q_kvar: float

    @property
    def kind(self) -> str:
        return "generator" if self.p_kw else "capacitor"


def as_placed(question: Question, devices: Devices) -> list[Placed]:
    """Those of the first row that have any size, by bus."""
    placement = question.placement
    assert placement is not None
    buses = question.found.index[placement.buses[devices.site[0]]].tolist()
    powers = (devices.size[0] * placement.kva_per_unit).round(9).tolist()
    return [Placed(bus, kva.real, kva.imag) for bus, kva in sorted(zip(buses, powers), key=lambda pair: pair[0]) if kva]


@dataclass(frozen=True)
class State:
    """A configuration by the reference solver. With scenarios the loss is the mean over time, the rest the worst."""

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
    objectives: dict[str, float | None] = field(default_factory=dict, compare=False)  # its value in each, by name
    reliability: Reliability | None = None
    placed: list[Placed] = field(default_factory=list)


@dataclass(frozen=True)
class ByHand:
    """An operation between two steps, for which the model has no switch."""

    after_step: int  # 0 is before the first
    operation: str
    purpose: str  # as that of a step
    reason: str


@dataclass(frozen=True)
class Step:
    """One operation, and the state after it. `violations` holds the worst few."""

    action: str
    index: Id
    name: str | None
    purpose: str  # isolate, reclose, resupply, open_loop, transfer or shed
    meshed: bool
    within_limits: bool
    loss_kw: float | None
    vm_min_pu: float | None
    vm_max_pu: float | None
    loading_percent: float | None
    violations: list[Violation]
    place: str = ""
    unsupplied_kw: float = 0.0
    joins_substations: bool = False
    adds_violation: bool = False  # and not only keeps one that was there


@dataclass(frozen=True)
class Period:
    """Rows of the scenarios that have one configuration."""

    first: int
    name: str  # of that row
    hours: float
    open: list[Id]
    operations: int
    energy_kwh: float | None
    within_limits: bool
    steps: list[Step]  # that lead to it, at the load of its first row


@dataclass(frozen=True)
class Schedule:
    energy_kwh: float | None
    operations: int
    within_limits: bool
    vm_min_pu: float | None
    vm_max_pu: float | None
    loading_percent: float | None
    violations: list[Violation]
    fixed_energy_kwh: float | None  # of the best single configuration within limits
    fixed_operations: int | None
    gain_kwh: float | None  # with the price of operations, over the best one on the same terms
    periods: list[Period]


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


class Export(Protocol):
    """How a result goes back into the library that its network came from."""

    file_name: str
    assumption: str  # what its figures rest on, for the report
    has_bound: bool = False  # whether `prove` is worth suggesting
    script: str | None = None  # the file's text, if it is made of commands

    def applied(self, net: Any, result: "Result", state: State) -> Any: ...

    def file_content(self, net: Any, result: "Result") -> bytes: ...

    def geography(self, net: Any, result: "Result") -> Geography: ...

    def notes(self) -> list[str]:
        return []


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
    faults: pd.DataFrame | None = field(default=None, repr=False, compare=False)  # as in faults.csv
    faults_after: pd.DataFrame | None = field(default=None, repr=False, compare=False)  # the same of `best`
    outage_others: list[str] = field(default_factory=list)  # such as "trafo:114"
    tripped: list[Id] = field(default_factory=list)
    restored_after: int | None = None
    _before: State | None = field(default=None, repr=False, compare=False)  # the outage
    _by_hand: list[ByHand] = field(default_factory=list, repr=False, compare=False)
    _isolated_after: int = field(default=0, repr=False, compare=False)
    _adds_violation: bool = field(default=False, repr=False, compare=False)
    _question: Question | None = field(default=None, repr=False, compare=False)  # for the report
    _export: Export | None = field(default=None, repr=False, compare=False)
    switching_dss: str | None = field(default=None, repr=False, compare=False)  # of an OpenDSS model
    reliability: pd.DataFrame | None = field(default=None, repr=False, compare=False)  # as in reliability.csv
    schedule: Schedule | None = None

    def apply(self, net: Any, state: State | Period | None = None) -> Any:
        """A copy of `net` in the best configuration, or in `state`, and without power-flow results."""
        if isinstance(state, Period):
            state = replace(self.best, open=state.open)
        if not isinstance(state, State | None):
            raise InputError(f"apply takes a State, such as result.front[0], not {state!r}.")
        return self.export.applied(net, self, state or self.best)

    @property
    def export(self) -> Export:
        assert self._export is not None, "only `solve` makes results"
        return self._export

    @property
    def question(self) -> Question:
        assert self._question is not None, "only `solve` makes results"
        return self._question

    @property
    def wiring(self) -> Wiring:
        return self.question.graph.wiring

    @property
    def before(self) -> State:
        """The network as it was given, before any outage."""
        return self._before or self.initial

    @property
    def violations(self) -> list[Violation]:
        """Those that decide the status."""
        return (self.schedule or self.best).violations

    @property
    def all_steps(self) -> list[Step]:
        """Also those of the later changes of a schedule."""
        return self.steps if self.schedule is None else [step for each in self.schedule.periods for step in each.steps]

    @property
    def adds_violation(self) -> bool:
        """`best` is further beyond some limit than the network was. Then its steps are no order to carry out."""
        return self._adds_violation

    @property
    def has_plan(self) -> bool:
        return self.restored_after is not None

    @property
    def by_hand(self) -> list[ByHand]:
        """In the order in which they are done."""
        return self._by_hand

    @property
    def isolated_after(self) -> int:
        """The number of steps after which the zone of an outage is isolated."""
        return self._isolated_after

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
            "bound": None if self.bound is None else asdict(self.bound),
            "schedule": None if self.schedule is None else asdict(self.schedule),
            "outage": self.outage,
            "outage_others": self.outage_others,
            "tripped": self.tripped,
            "restored_after": self.restored_after,
            "lost_sources": self.lost_sources,
            "notes": self.notes,
            "config": self.config,
            "versions": self.versions,
        }

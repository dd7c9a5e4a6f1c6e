"""A configuration with its figures, and the limits that it breaks."""

from dataclasses import dataclass, field

from dnr_pymoo.common.errors import label, noun
from dnr_pymoo.grid.placement import Devices
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Id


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

    @property
    def size(self) -> str:
        return f"{self.p_kw:,.1f} kW" if self.p_kw else f"{self.q_kvar:,.1f} kvar"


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

"""The typed settings of a run, shared by `solve` and the command line."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from dnr_pymoo.objectives.own import Function


@dataclass(frozen=True)
class Range:
    least: float
    most: float = math.inf

    def __str__(self) -> str:
        return f"of at least {self.least:g}" if self.most == math.inf else f"from {self.least:g} to {self.most:g}"


PROFILES = "profiles"
Count = Annotated[int, Range(0)]
Positive = Annotated[int, Range(1)]
Amount = Annotated[float, Range(0)]
Size = Annotated[float, Range(0.001, 1e9)]
Voltage = Annotated[float, Range(0, 2)]


@dataclass
class ExchangeSettings:
    period: Positive = 10
    size: Count = 2


@dataclass
class StopSettings:
    generations: Count | None = None
    evaluations: Positive | None = None
    seconds: Amount | None = None
    stall: Positive | Literal["auto"] | None = "auto"
    target_kw: Amount | None = None


@dataclass
class LimitSettings:
    vm_min_pu: Voltage | None = None
    vm_max_pu: Voltage | None = None
    loading_percent: Annotated[float, Range(0.001)] | None = None
    operations: Count | None = None


@dataclass
class ReliabilitySettings:
    failures_per_km: Amount | None = None
    repair_h: Amount | None = 5
    switching_h: Amount = 1
    remote_h: Amount = 0.1


@dataclass
class PlaceSettings:
    generators: Annotated[int, Range(0, 100)] = 0
    max_kw: Size | None = None
    total_kw: Size | None = None
    power_factor: Annotated[float, Range(0.1, 1)] = 1
    capacitors: Annotated[int, Range(0, 100)] = 0
    max_kvar: Size | None = None
    step_kvar: Size | None = None
    buses: list[int | str] | None = None

    @property
    def is_asked(self) -> bool:
        return self.generators + self.capacitors > 0


@dataclass
class ScheduleSettings:
    operation_cost_kwh: Amount | None = None
    operations: Count | None = None
    changes: Count | None = None

    @property
    def is_asked(self) -> bool:
        return self != ScheduleSettings()


@dataclass
class ProblemSettings:
    engine: Literal["screened", "sweep", "pandapower", "opendss"] = "screened"
    cache_mb: Amount = 64
    limits: LimitSettings = field(default_factory=LimitSettings)
    switchable: Literal["auto", "switches", "lines"] = "auto"
    locked: list[int | str] = field(default_factory=list)
    movable: list[int | str] | None = None
    remote: list[int | str] = field(default_factory=list)
    levels_kv: Literal["auto"] | list[Annotated[float, Range(0)]] = "auto"
    outage: list[int | str] = field(default_factory=list)
    isolation: Literal["switches", "line"] = "switches"
    objectives: list[str | Function] = field(default_factory=lambda: ["loss"])
    constraints: list[str | Function] = field(default_factory=list)
    weights: list[Amount] | None = None
    operation_cost_kw: Amount = 0
    reliability: ReliabilitySettings = field(default_factory=ReliabilitySettings)
    place: PlaceSettings = field(default_factory=PlaceSettings)
    scenarios: Any = None  # a path, a DataFrame or PROFILES
    controls: bool | Literal["auto"] = "auto"


@dataclass
class Settings(ProblemSettings):
    algorithm: Any = "brkga"  # a name, a mapping with `_target_`, or a pymoo algorithm
    islands: Annotated[int, Range(1, 1000)] = 1
    exchange: ExchangeSettings = field(default_factory=ExchangeSettings)
    local_search: bool = True
    backend: Literal["auto", "threading", "loky", "dask"] = "auto"
    n_jobs: Positive | Literal[-1] | None = None
    scheduler: str | None = None
    seed: Count = 1
    stop: StopSettings = field(default_factory=StopSettings)
    plan: bool = True
    plan_for: list[int | str] | None = None
    schedule: ScheduleSettings = field(default_factory=ScheduleSettings)
    shed: bool = False
    planned: bool = False
    faults: Literal["all"] | list[int | str] = field(default_factory=list)
    prove: Amount | None = None
    resume: str | None = None

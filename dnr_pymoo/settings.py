"""The typed settings of a run, shared by `solve` and the command line, and their checks."""

import dataclasses
import math
import os
import types
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

import numpy as np

from dnr_pymoo.common.errors import raise_faults, suggest
from dnr_pymoo.objectives import known_objectives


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
    objectives: list[str] = field(default_factory=lambda: ["loss"])
    weights: list[Amount] | None = None
    operation_cost_kw: Amount = 0
    reliability: ReliabilitySettings = field(default_factory=ReliabilitySettings)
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
    shed: bool = False
    planned: bool = False
    faults: Literal["all"] | list[int | str] = field(default_factory=list)
    prove: Amount | None = None
    resume: str | None = None


Schema = TypeVar("Schema")


class _Unfit(Exception):
    pass


def checked(schema: type[Schema], values: Mapping[str, Any]) -> Schema:
    """Fill a settings class from nested mappings, or raise one error that lists each bad key and value."""
    faults: list[str] = []
    settings = _fill(schema, values, "", faults)
    if not faults and isinstance(settings, ProblemSettings):
        faults += _conflicts(settings)
    raise_faults("The configuration", faults)
    return settings


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`, group by group. A dotted key such as `limits.vm_min_pu` reaches into its group."""
    result = dict(base)
    for key, value in changes.items():
        group, _, inner = str(key).partition(".")
        value = {inner: value} if inner else value
        old = result.get(group)
        is_update = isinstance(value, Mapping) and isinstance(old, Mapping) and "_target_" not in value
        result[group] = merged(old, value) if is_update and old is not None else value
    return result


def _fill(schema: Any, values: Mapping[str, Any], prefix: str, faults: list[str]) -> Any:
    hints = typing.get_type_hints(schema, include_extras=True)
    accepted = {}
    for key, value in values.items():
        if key not in hints:
            inner = [f"{group}.{name}" for group in hints for name in getattr(hints[group], "__dataclass_fields__", ())]
            faults.append(f"there is no setting {prefix}{key}. {suggest(key, [*hints, *inner])}")
        elif not dataclasses.is_dataclass(hints[key]):
            try:
                accepted[key] = _convert(hints[key], value)
            except _Unfit:
                faults.append(f"{prefix}{key} is {value!r}, but must be {_describe(hints[key])}.")
        elif isinstance(value, Mapping):
            accepted[key] = _fill(hints[key], value, f"{prefix}{key}.", faults)
        elif value is not None:
            faults.append(f"{key} is {value!r}, but is a group of: {', '.join(hints[key].__dataclass_fields__)}.")
    return schema(**accepted)


def _convert(hint: Any, value: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    is_flag = isinstance(value, bool | np.bool_)
    if origin in (typing.Union, types.UnionType):
        for option in arguments:
            try:
                return _convert(option, value)
            except _Unfit:
                continue
    elif origin is Annotated:
        if arguments[1].least <= (number := _convert(arguments[0], value)) <= arguments[1].most:
            return number
    elif origin is list and value is not None and not isinstance(value, Mapping):
        items = [value] if isinstance(value, str) or not hasattr(value, "__iter__") else value
        return [_convert(arguments[0], item) for item in items]
    elif hint is Any or origin is Literal and isinstance(value, str | int) and value in arguments:
        return value
    elif hint is bool and (is_flag or isinstance(value, int) and value in (0, 1)):
        return bool(value)
    elif hint in (int, float) and isinstance(value, int | float | np.number) and not is_flag and -1e300 < value < 1e300:
        if hint is float or float(value).is_integer():
            return hint(value)
    elif hint is str and isinstance(value, str | os.PathLike):
        return os.fspath(value)
    elif hint is type(None) and value is None:
        return None
    raise _Unfit


def _describe(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(_describe(option) for option in arguments)
    if origin is Annotated:
        return f"{_describe(arguments[0])} {arguments[1]}"
    if origin is list:
        return f"a list, each item {_describe(arguments[0])}"
    if origin is Literal:
        return " or ".join(map(str, arguments))
    return {int: "a whole number", float: "a number", bool: "true or false", str: "text", type(None): "null"}[hint]


def _conflicts(settings: ProblemSettings) -> Iterator[str]:
    objectives, limits = settings.objectives, settings.limits
    if not objectives or len(set(objectives)) < len(objectives):
        yield f"objectives is {objectives}, but must name at least one objective, and none twice."
    for name in set(objectives).difference(known_objectives()):
        yield f"objectives has {name!r}, but each must be {' or '.join(known_objectives())}."
    if settings.weights is not None:
        yield from _conflicts_of_weights(settings, settings.weights)
    if limits.vm_min_pu is not None and limits.vm_max_pu is not None and limits.vm_min_pu >= limits.vm_max_pu:
        yield f"limits.vm_min_pu ({limits.vm_min_pu}) must be below limits.vm_max_pu ({limits.vm_max_pu})."
    if not (isinstance(settings.scenarios, str | os.PathLike | None) or hasattr(settings.scenarios, "columns")):
        yield f"scenarios is {settings.scenarios!r}, but must be the path of a table, or {PROFILES}."
    if settings.operation_cost_kw and objectives != ["loss"]:
        yield f"operation_cost_kw is added to the loss, and so needs objectives=[loss], not {objectives}."
    if not isinstance(settings, Settings):
        return
    has_front = len(objectives) > 1 and settings.weights is None
    if settings.operation_cost_kw and settings.stop.target_kw is not None:
        yield "stop.target_kw is a loss, but with operation_cost_kw the search minimises more. Give one of the two."
    if settings.faults and settings.outage:
        yield "faults takes each element out of the present state, so it cannot go with outage. Give one of the two."
    if settings.faults and settings.planned:
        yield "planned is for one piece of work, so it cannot go with faults. Sweep over outage= instead."
    if settings.shed and (has_front or settings.plan_for is not None and not settings.faults):
        yield "shed chooses one answer, so it goes neither with several objectives nor with plan_for."
    if settings.stop.target_kw is not None and objectives != ["loss"]:
        yield f"stop.target_kw needs objectives=[loss], not {objectives}."
    if all(value is None for value in dataclasses.astuple(settings.stop)):
        yield "every stop setting is null, so the run would never end. Set stop.generations, .seconds or .stall."
    if settings.scheduler is not None and settings.backend != "dask":
        yield f"scheduler is set, but backend is {settings.backend}. Add backend=dask."


def _conflicts_of_weights(settings: ProblemSettings, weights: list[float]) -> Iterator[str]:
    if len(weights) != len(settings.objectives):
        yield f"weights is {weights}, but objectives is {settings.objectives}. Give one weight for each objective."
    elif not any(weights):
        yield f"weights is {weights}, but at least one must be above 0."
    if settings.operation_cost_kw:
        yield "operation_cost_kw cannot go with weights. Add the objective operations, with its price as its weight."
    if isinstance(settings, Settings) and settings.stop.target_kw is not None:
        yield "stop.target_kw is a loss, but with weights the search minimises a sum. Give one of the two."

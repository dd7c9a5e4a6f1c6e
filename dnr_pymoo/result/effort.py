"""What a search has spent, and how far it has come."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    generation: int
    share: float  # of the way to the nearest stop
    feasible: bool
    objectives: dict[str, float]  # the best so far in each; while proving, also the bound
    gap_percent: float | None = None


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

"""What is to be switched: the steps of a plan, and the periods of a schedule."""

from dataclasses import dataclass

from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result.state import Violation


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

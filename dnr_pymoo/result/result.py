"""The whole answer of a run, and how it goes back into a network."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Protocol

import pandas as pd

from dnr_pymoo.common.errors import InputError
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.result.effort import Bound, Search
from dnr_pymoo.result.state import State, Violation
from dnr_pymoo.result.switching import ByHand, Period, Schedule, Step

FORMAT = 1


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

"""The engine that a run uses, behind its cache, and the fall back to the judge."""

import logging
from typing import Any, NamedTuple

from dnr_pymoo.backends.pandapower.checked_net import Network
from dnr_pymoo.backends.pandapower.net.limits import Limits
from dnr_pymoo.backends.pandapower.physics import Physics
from dnr_pymoo.backends.pandapower.screened import Disagreement, ScreenedEngine
from dnr_pymoo.backends.pandapower.sweep.engine import SweepEngine
from dnr_pymoo.backends.pandapower.sweep.grid import build_model
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figure_cache import Cache, Entries
from dnr_pymoo.common.figures import Engine
from dnr_pymoo.grid.solution import JudgedEngine

log = logging.getLogger(__name__)


class News(NamedTuple):
    """What a copy of the solver in another process has done."""

    power_flows: int
    entries: Entries
    fallback: str | None


class Solver:
    has_sweep = True  # and with it a `grid`, on which the compiled searches work

    def __init__(self, network: Network, physics: Physics, limits: Limits, engine: str, cache_mb: float) -> None:
        self.physics, self.limits = physics, limits
        self.reference = JudgedEngine(network, physics.judge, limits)
        unmodelled = self._build(network)
        self.name = engine
        self.power_flows = 0
        self.fallback: str | None = None
        self._new_cache = network.graph.n_loops, cache_mb
        self._cache = Cache(*self._new_cache)
        self._news: Entries | None = None
        self._engine: Engine = self.reference if self.is_judged else self.sweep
        if engine == "screened" and not physics.approximated:
            self._engine = ScreenedEngine(self._engine, self.reference, physics)
        if unmodelled:
            self.fall_back(f"the sweep does not model {', '.join(unmodelled)}")

    def _build(self, network: Network) -> list[str]:
        """Set up the fast engine, and return what it does not model."""
        self.model = model = build_model(network, self.physics.circuit, self.limits)
        unmodelled = self.physics.unmodelled + model.unmodelled
        self.grid, self.sweep_is_exact = model.grid, not unmodelled
        self.sweep: Any = SweepEngine(self.grid, network.graph)
        self.size = len(self.grid.nodes)  # its work for one load case, in visits of a node
        return unmodelled

    @property
    def is_judged(self) -> bool:
        """The judge solves every configuration."""
        return self.name == self.physics.judge.name

    @property
    def fallback_note(self) -> str:
        return f"The search runs on the {self.name} engine, which is slower, because {self.fallback}."

    @property
    def approximated(self) -> list[str]:
        """What the engine follows only roughly."""
        return [] if self.is_judged else self.physics.approximated

    def solve(self, opened: Array) -> Array:
        try:
            figures, solved, count = self._cache.solve(self._engine, opened)
        except Disagreement as disagreement:
            self.fall_back(str(disagreement))
            figures, solved, count = self._cache.solve(self._engine, opened)
        self.power_flows += count
        if self._news is not None and self.is_judged:
            self._news |= solved  # a sweep is quicker to repeat than to send
        return figures

    def confirm(self, opened: Array) -> None:
        """Let the `screened` engine check these configurations too."""
        for edges, figures in zip(opened, self.solve(opened)):
            try:
                if isinstance(self._engine, ScreenedEngine):
                    self._engine.check(edges, figures)
            except Disagreement as disagreement:
                self.fall_back(str(disagreement))

    def take_news(self) -> News:
        """What was solved since the last call. The first call starts the record."""
        news = News(self.power_flows, self._news or {}, self.fallback)
        self.power_flows, self._news = 0, {}
        return news

    def add_news(self, news: News, counted: bool) -> None:
        if news.fallback:
            self.fall_back(news.fallback)
        self._cache.remember(news.entries)
        self.power_flows += news.power_flows if counted else 0

    def fall_back(self, reason: str) -> None:
        if not self.is_judged:
            self.name, self.fallback, self.sweep_is_exact = self.physics.judge.name, reason, False
            self._engine, self._cache = self.reference, Cache(*self._new_cache)
            if self._news is None:
                log.warning(self.fallback_note)

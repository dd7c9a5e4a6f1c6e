"""Distribution network reconfiguration as a pymoo problem."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem

from dnr_pymoo.backends.choice import backend_for
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.spot_checks import SpotChecks
from dnr_pymoo.codification.codification import Codification
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.figure_cache import Cache, Entries
from dnr_pymoo.grid.placement import Devices
from dnr_pymoo.result import Placed, as_placed
from dnr_pymoo.settings import ProblemSettings, checked, merged

_LEAST_GAIN_OF_A_PLACEMENT = 2e-4

Observer = Callable[[Array, Array], None]  # gets rows of open edges, and their figures


class News(NamedTuple):
    """What a copy of the problem in another process has solved."""

    power_flows: int
    entries: Entries


class DNRProblem(Problem):
    """One key in [0, 1] per loop. F holds the objectives, by default the loss in kW (the paper's equation 1).

    G holds the summed relative undervoltage, overvoltage (equation 5) and overload (equation 4), any `constraints`,
    and with `limits={"operations": n}` the operations beyond n. `place` adds two keys for each device.
    Without a power-flow solution, F and G are huge.

    `settings` are those of the command line that define the problem, such as `limits`, `locked` and `outage`.
    """

    _spot_checks: SpotChecks | None = None

    def __init__(self, net: Any, engine: str = "screened", **settings: Any) -> None:
        given = checked(ProblemSettings, merged({"engine": engine}, settings))
        backend = backend_for(net, given)
        self._set_up(backend.fast_model(backend.question, condensed=False), given.cache_mb)
        if self.model.engine == "screened" and self.siting is None:
            self._spot_checks = SpotChecks()

    @classmethod
    def on(cls, model: FastModel, cache_mb: float) -> "DNRProblem":
        """For `solve`, which lets the reference solver check the outcome itself."""
        problem = cls.__new__(cls)
        problem._set_up(model, cache_mb)
        return problem

    def _set_up(self, model: FastModel, cache_mb: float) -> None:
        self.model = model
        self.question = question = model.question
        self.power_flows = 0
        self._cache = Cache(question.graph.n_loops, cache_mb, question.n_figures)
        self.observer: Observer | None = None
        self._news: Entries | None = None
        self.siting = None if question.placement is None else model.siting()
        n_keys = question.graph.n_loops + (0 if question.placement is None else 2 * question.placement.n_devices)
        super().__init__(
            n_var=n_keys,
            n_obj=len(question.objectives),
            n_ieq_constr=3 + len(question.constraints) + (question.most_operations is not None),
            xl=np.zeros(n_keys),
            xu=np.ones(n_keys),
            requires_kwargs=True,
        )

    def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if not self.n_var and type(kwargs.get("algorithm")).__module__.startswith("pymoo."):
            raise InputError("This network has no loop, and so no key for pymoo to vary. `solve` gives its one answer.")
        out["F"], out["G"] = self.fitness(X)

    def fitness(self, keys: Array) -> tuple[Array, Array]:
        opened, placement = self.open_edges(keys), self.question.placement
        if self.siting is None or placement is None:
            return self.question.fitness(opened, self.figures(opened))
        devices = self.devices(keys)
        self.power_flows += len(opened)
        return self.question.fitness(opened, self.siting.evaluate(opened, devices), placement.generated_kw(devices))

    def open_edges(self, keys: Array) -> Array:
        if np.ndim(keys) != 2 or np.shape(keys)[1] != self.n_var:
            raise ValueError(f"Expected rows of {self.n_var} values, one per key, not the shape {np.shape(keys)}.")
        return self.codification.decode(np.asarray(keys)[:, : self.codification.n_loops])

    def devices(self, keys: Array) -> Devices:
        assert self.question.placement is not None
        return self.question.placement.decode(keys[:, self.codification.n_loops :])

    def present_keys(self) -> Array:
        """One row: the configuration nearest to the present state, with nothing placed."""
        keys = self.codification.encode(self.question.graph.start[None])
        return np.pad(keys, ((0, 0), (0, self.n_var - keys.shape[1])))

    def improved(self, keys: Array, random: np.random.Generator, kicks: float) -> Array:
        """After the local search."""
        opened, placement = self.open_edges(keys), self.question.placement
        if self.siting is None or placement is None:
            return self.codification.encode(self.model.moves.improved(opened, random, kicks), near=keys)
        opened, devices = self.siting.improved(opened, self.devices(keys), random)
        return np.hstack([self.codification.encode(opened, near=keys[:, : opened.shape[1]]), placement.encode(devices)])

    def figures(self, opened: Array) -> Array:
        """The power flow of each row of open edges. Those that recur come from the cache."""
        figures, solved, count = self._cache.solve(self.model.evaluate, opened)
        self.power_flows += count
        if self._news is not None and not self.model.releases_gil:
            self._news |= solved  # a sweep is quicker to repeat than to send
        if self.observer is not None:
            self.observer(opened, figures)
        if self._spot_checks and (better := self._spot_checks.correction(self.model, opened, figures)):
            self.model = better
            self._spot_checks = None
            self._cache = self._cache.emptied()
            return self.figures(opened)
        return figures

    @property
    def codification(self) -> Codification:
        return self.question.graph.codification

    def canonical(self, keys: Array) -> Array:
        """Equal rows for key vectors that mean the same, which `BRKGA(no_repeats=True)` asks for."""
        opened = self.open_edges(keys)
        return opened if self.siting is None else np.hstack([opened, *self.devices(keys)])

    def decode(self, keys: Array) -> list[Any]:
        """The open elements, sorted: of one key vector, or of each row of a matrix of them."""
        if keys is None:
            raise ValueError("There are no keys: pymoo's res.X is None when no feasible configuration was found.")
        rows = self.open_edges(np.atleast_2d(keys))
        opened = [sorted(self.question.graph.open_elements(edges)) for edges in rows]
        return opened if np.ndim(keys) == 2 else opened[0]

    def placed(self, keys: Array) -> list[Placed]:
        """The devices of one key vector."""
        return [] if self.siting is None else as_placed(self.question, self.devices(np.atleast_2d(keys)))

    def loop_vectors(self) -> list[list[int]]:
        """For each key, the elements that it picks from, in their order around the loop (rule 1)."""
        return [self._elements(loop) for loop in self.codification.loop_vectors]

    def common_branch_vectors(self) -> list[list[int]]:
        """The elements that lie on the same two or more loops. At most one of each is open (rule 2)."""
        return [sorted(self._elements(vector)) for vector in self.codification.common_branch_vectors()]

    def prohibited_groups(self) -> list[list[int]]:
        """Sets of positions in `common_branch_vectors()` that are never all open at once (rule 3)."""
        return self.codification.prohibited_groups()

    # `Islands` asks for these four, to tell when they stall, to choose where they run, and to share their work.

    @property
    def least_gain(self) -> float:
        """Sizes can go on gaining trifles for ever."""
        return 0.0 if self.siting is None else _LEAST_GAIN_OF_A_PLACEMENT

    @property
    def releases_gil(self) -> bool:
        return self.model.releases_gil

    def take_news(self) -> News:
        """What was solved since the last call. The first call starts the record."""
        news = News(self.power_flows, self._news or {})
        self.power_flows = 0
        self._news = {}
        return news

    def add_news(self, news: News, counted: bool) -> None:
        self._cache.remember(news.entries)
        if counted:
            self.power_flows += news.power_flows

    def __deepcopy__(self, memo: dict[int, Any]) -> "DNRProblem":
        """pymoo copies a problem with every generation that it saves. The copy shares the model and the cache."""
        other = copy.copy(self)
        other.xl, other.xu, other.data = copy.deepcopy((self.xl, self.xu, self.data), memo)
        return other

    def _elements(self, edges: list[int]) -> list[int]:
        return [self.question.graph.edges[edge].elements[0] for edge in edges]

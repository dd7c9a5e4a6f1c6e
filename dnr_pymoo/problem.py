"""Distribution network reconfiguration as a pymoo problem."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from pymoo.core.problem import Problem

from dnr_pymoo.backends.opendss.feeder import prepare_feeder
from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.backends.opendss.physics import ScreenSolver, UnbalancedPhysics
from dnr_pymoo.backends.pandapower.checked_net import Network, prepare
from dnr_pymoo.backends.pandapower.net.limits import Limits
from dnr_pymoo.backends.pandapower.physics import Physics
from dnr_pymoo.backends.pandapower.solver import News, Solver
from dnr_pymoo.backends.pandapower.sweep.engine import SweepEngine
from dnr_pymoo.backends.pandapower.sweep.upstream import guide_grid
from dnr_pymoo.codification.codification import Codification
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.figures import LOADING_PERCENT, LOSS_KW, UNDERVOLTAGE, VM_MAX_PU, VM_MIN_PU
from dnr_pymoo.kernels.local_search.searcher import Searcher
from dnr_pymoo.settings import ProblemSettings, checked, merged

# Each operation adds this share to the loss, so that among equal losses the fewest operations rank first.
_TIE_BREAK = 1e-11


class DNRProblem(Problem):
    """One key in [0, 1] per loop. F holds the objectives, by default the loss in kW (the paper's equation 1).

    G holds the summed relative undervoltage, overvoltage (equation 5) and overload (equation 4), and with
    `limits={"operations": n}` the operations beyond n. Without a power-flow solution, F and G are huge.

    `settings` are those of the command line that define the problem, such as `limits`, `locked` and `outage`.
    """

    def __init__(self, net: pandapowerNet | Model, engine: str = "screened", **settings: Any) -> None:
        self._set_up(net, merged({"engine": engine}, settings), condense=False)

    @classmethod
    def condensed(cls, net: pandapowerNet | Model, settings: dict[str, Any]) -> "DNRProblem":
        """With a working set in place of a long series. Whoever searches it must check the other steps."""
        problem = cls.__new__(cls)
        problem._set_up(net, settings, condense=True)
        return problem

    def _set_up(self, net: pandapowerNet | Model, settings: dict[str, Any], condense: bool) -> None:
        self.settings = own = checked(ProblemSettings, settings)
        self.network: Network
        self.solver: Solver
        if isinstance(net, Model):
            self.network = network = prepare_feeder(net, own)
            self.solver = ScreenSolver(network, UnbalancedPhysics(network), network.limits, own.engine, own.cache_mb)
            is_rated = any(part.amps > 0 for part in network.wired.branches)
        else:
            self.network = prepare(net, own, condense)
            self.solver = Solver(self.network, Physics(self.network), self.network.limits, own.engine, own.cache_mb)
            is_rated = bool(self.solver.grid.members["is_branch"].any())
        if "balance" in own.objectives and not is_rated:
            raise InputError("The objective balance needs ratings, and this network has none. Give its branches some.")
        if not self.solver.has_sweep and {"voltage", "balance"}.intersection(own.objectives):
            self.solver.fall_back("the screen ranks only by the loss")
        graph, n_limits = self.network.graph, 3 if own.limits.operations is None else 4
        bounds = {"xl": np.zeros(graph.n_loops), "xu": np.ones(graph.n_loops)}
        super().__init__(
            n_var=graph.n_loops, n_obj=len(own.objectives), n_ieq_constr=n_limits, requires_kwargs=True, **bounds
        )

    def _evaluate(self, X: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if not self.n_var and type(kwargs.get("algorithm")).__module__.startswith("pymoo."):
            raise InputError("This network has no loop, and so no key for pymoo to vary. `solve` gives its one answer.")
        opened = self.codification.decode(X)
        out["F"], out["G"] = self.fitness(opened, self.solver.solve(opened))

    def canonical(self, keys: Array) -> Array:
        """Equal rows for key vectors that mean the same, which `BRKGA(no_repeats=True)` asks for."""
        return self.codification.decode(keys)

    def decode(self, keys: Array) -> list[Any]:
        """The open elements, sorted: of one key vector, or of each row of a matrix of them."""
        if keys is None:
            raise ValueError("There are no keys: pymoo's res.X is None when no feasible configuration was found.")
        rows = self.codification.decode(np.atleast_2d(keys))
        opened = [sorted(self.network.graph.open_elements(edges)) for edges in rows]
        return opened if np.ndim(keys) == 2 else opened[0]

    def loop_vectors(self) -> list[list[int]]:
        """For each key, the elements that it picks from, in their order around the loop (rule 1)."""
        return [self._elements(loop) for loop in self.codification.loop_vectors]

    def common_branch_vectors(self) -> list[list[int]]:
        """The elements that lie on the same two or more loops. At most one of each is open (rule 2)."""
        return [sorted(self._elements(vector)) for vector in self.codification.common_branch_vectors()]

    def prohibited_groups(self) -> list[list[int]]:
        """Sets of positions in `common_branch_vectors()` that are never all open at once (rule 3)."""
        return self.codification.prohibited_groups()

    def fitness(self, opened: Array, figures: Array) -> tuple[Array, Array]:
        operations = self.network.graph.operations(opened)
        cost = self.settings.operation_cost_kw + self.solver.physics.least_gain_kw
        values = {
            "loss": figures[:, LOSS_KW] * (1 + _TIE_BREAK * operations) + cost * operations,
            "operations": operations,
            "voltage": np.maximum(1 - figures[:, VM_MIN_PU], figures[:, VM_MAX_PU] - 1),
            "balance": figures[:, LOADING_PERCENT],
        }
        objectives = np.empty((len(opened), self.n_obj))
        for column, name in enumerate(self.settings.objectives):
            objectives[:, column] = values[name]
        constraints = figures[:, UNDERVOLTAGE:].copy()
        if (cap := self.settings.limits.operations) is not None:
            constraints = np.column_stack([constraints, operations - cap])
        return objectives, constraints

    def anew(self, limits: Limits | None = None, network: Network | None = None) -> "DNRProblem":
        """The same problem with an empty cache, or one with other limits or another network. It shares what it can."""
        _ = self.codification  # made here, so that the copies share it
        other, solver, own = copy.copy(self), self.solver, self.settings
        other.network, physics = (self.network, solver.physics) if network is None else (network, Physics(network))
        other.solver = type(solver)(other.network, physics, limits or solver.limits, own.engine, own.cache_mb)
        is_same = other.network.graph is self.network.graph
        other.n_var = other.network.graph.n_loops
        for name in ("searcher",) if is_same else ("searcher", "present", "codification"):
            other.__dict__.pop(name, None)
        other.solver.add_news(News(solver.power_flows, {}, solver.fallback), counted=bool(limits or network))
        return other

    @property
    def is_textbook(self) -> bool:
        """Least loss by any number of operations, which has fewer local optima than the other questions."""
        own = self.settings
        return own.objectives == ["loss"] and own.limits.operations is None and not own.operation_cost_kw

    @cached_property
    def codification(self) -> Codification:
        return Codification(self.network.graph.n_nodes, self.network.graph.ends)

    @cached_property
    def present(self) -> Array:
        """The present configuration if it is radial, or else one that the fewest operations reach."""
        return self.network.graph.nearest_tree(self.network.graph.closed)

    @cached_property
    def searcher(self) -> Searcher:
        solver, network = self.solver, self.network
        return Searcher(
            guide_grid(network, solver.physics, solver.limits, solver.grid, self.present), network.graph.toll
        )

    @property
    def is_guided(self) -> bool:
        """The local search holds the upstream voltages, and so sees the feeders apart."""
        return self.solver.has_sweep and self.searcher.grid is not self.solver.grid

    @property
    def guide(self) -> Any:
        """The quickest engine that tells what an exchange changes."""
        return SweepEngine(self.searcher.grid, self.network.graph) if self.solver.has_sweep else self.solver.sweep

    # `Islands` asks for these three, to choose a back end and to share work between processes.

    @property
    def releases_gil(self) -> bool:
        return not self.solver.is_judged

    def take_news(self) -> News:
        return self.solver.take_news()

    def add_news(self, news: News, counted: bool) -> None:
        self.solver.add_news(news, counted)

    def __deepcopy__(self, memo: dict[int, Any]) -> "DNRProblem":
        """pymoo copies a problem with every generation that it saves. The copy shares the model and the cache."""
        other = copy.copy(self)
        other.xl, other.xu, other.data = copy.deepcopy((self.xl, self.xu, self.data), memo)
        return other

    def _elements(self, edges: list[int]) -> list[int]:
        return [self.network.graph.edges[edge].elements[0] for edge in edges]

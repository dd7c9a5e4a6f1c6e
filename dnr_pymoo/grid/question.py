"""What is asked: which states are allowed, which are within limits, and which of two is better."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import N_FIGURES, UNDERVOLTAGE, UNSOLVED
from dnr_pymoo.grid.demand import Demand
from dnr_pymoo.grid.limits import Limits, excess, worst_case
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.grid.placement import Placement
from dnr_pymoo.grid.reliability.model import ReliabilityModel
from dnr_pymoo.grid.solution import Solution, worst
from dnr_pymoo.grid.switching.graph import SwitchGraph
from dnr_pymoo.grid.switching.isolation import Isolation, isolate
from dnr_pymoo.grid.switching.protection import Trip, trip
from dnr_pymoo.grid.switching.rules import Permit, build_switch_graph
from dnr_pymoo.grid.switching.wiring import Element, Id, Wiring
from dnr_pymoo.objectives import Batch, Objective
from dnr_pymoo.objectives.loss import LOSS
from dnr_pymoo.objectives.own import OwnFunction

# In pymoo's F each operation adds this share to the loss, so that among equal losses the fewest rank first.
_TIE_BREAK = 1e-11

# In an answer each operation must earn half a watt or this share of the loss, whichever is less.
_LEAST_GAIN_KW, _LEAST_GAIN_SHARE = 5e-4, 5e-6


@dataclass(frozen=True)
class Question:
    """It never changes. A study that needs other limits or another outage asks another question."""

    found: Wiring  # before any outage
    permit: Permit
    graph: SwitchGraph
    limits: Limits
    load_cases: LoadCases | None
    demand: Demand
    controls: bool  # whether any controllers act
    objectives: tuple[Objective, ...]
    most_operations: int | None
    operation_cost_kw: float
    reliability: ReliabilityModel | None  # if anything has a failure rate
    constraints: tuple[OwnFunction, ...]
    placement: Placement | None

    def after_outage(self, outage: list[Element], limits: Limits) -> "Question":
        return replace(self.about(self.found, replace(self.permit, outage=outage)), limits=limits)

    def about(self, found: Wiring, permit: Permit) -> "Question":
        """The same network in another state, or with other elements out or free to move."""
        changes: dict[str, Any] = {"found": found, "permit": permit, "graph": build_switch_graph(found, permit)}
        reliability = None if self.reliability is None else replace(self.reliability, **changes)
        return replace(self, **changes, reliability=reliability)

    @property
    def outage(self) -> list[Element]:
        return list(self.permit.outage)

    @property
    def lines_out(self) -> list[Id]:
        return [element.id for element in self.outage if element.table == "line"]

    @property
    def others_out(self) -> list[str]:
        """As the setting `outage` names them."""
        return [str(element) for element in self.outage if element.table != "line"]

    @cached_property
    def isolation(self) -> Isolation:
        return isolate(self.found, self.outage, self.permit.locked, self.permit.cut_loose)

    @cached_property
    def trip(self) -> Trip:
        """What protection does if the outage is a fault."""
        return trip(self.found, self.isolation)

    @property
    def lost_sources(self) -> list[Id]:
        """The buses of what could hold a voltage in the faulted zone, and is switched off."""
        return self.found.index[self.found.holds_voltage & ~self.graph.wiring.holds_voltage].tolist()

    @property
    def switched_off(self) -> list[Element]:
        """The branches that the outage takes out of service, and the buses of the `lost_sources`."""
        found, after = self.found, self.graph.wiring
        return found.elements_at(found.in_service & ~after.in_service | found.holds_voltage & ~after.holds_voltage)

    @property
    def is_least_loss(self) -> bool:
        """The loss alone is the objective, and operations have no price."""
        return self.objectives == (LOSS,) and not self.operation_cost_kw

    @property
    def named_objectives(self) -> list[Objective]:
        """As the user has listed them, also where their weighted sum is the one objective."""
        return [term for term, _ in self.objectives[0].terms] or list(self.objectives)

    @cached_property
    def functions(self) -> list[OwnFunction]:
        """The user's own, in the order of their columns in the figures: the constraints first."""
        return [*self.constraints, *(each.function for each in self.named_objectives if each.function is not None)]

    def without_functions(self) -> "Question":
        """For a model that has no flows to show them. It aims at the loss instead."""
        is_own = any(objective.function for objective in self.named_objectives)
        return (
            replace(self, objectives=(LOSS,) if is_own else self.objectives, constraints=()) if self.functions else self
        )

    @property
    def n_figures(self) -> int:
        return N_FIGURES + len(self.functions)

    def constraint_values(self, figures: Array) -> Array:
        return figures[..., N_FIGURES : N_FIGURES + len(self.constraints)]

    @property
    def minimises_risk(self) -> bool:
        """A reliability index is among the objectives."""
        return any(objective.needs_failures for objective in self.objectives)

    @property
    def case_weights(self) -> Array:
        """Each load case's share of the time."""
        return np.ones(1) if self.load_cases is None else self.load_cases.shares

    @property
    def has_long_series(self) -> bool:
        return self.load_cases is not None and self.load_cases.is_long

    @property
    def shapes(self) -> Array:
        """The factors on the demand, by load case and shape."""
        return np.ones((1, 1)) if self.load_cases is None else self.load_cases.shapes

    @cached_property
    def has_load(self) -> Array:
        """By bus."""
        return self.demand.load_kw @ abs(self.shapes).max(axis=0) > 0

    def load_of(self, buses: Array) -> float:
        """The kW that the chosen buses draw together, in the load case in which that is most."""
        return float(self.cost_of(buses)[1])

    def cost_of(self, buses: Array) -> Array:
        """What counts against leaving these buses off: their load times its priority, and then their load."""
        tables = self.demand.weighted_kw, self.demand.load_kw
        return np.array([(self.shapes @ (table.T @ buses)).max(initial=0.0) for table in tables])

    def unsupplied(self, state: frozenset[Id], wiring: Wiring | None = None) -> tuple[Array, float]:
        """By bus, whether it or one of its loads has no supply, and those kW. By default with the outage isolated."""
        wiring = wiring or self.graph.wiring
        closed = wiring.closed_joints(state)
        live = wiring.live(closed)
        buses = ~live[: wiring.n_buses]
        by_shape = self.demand.load_kw.T @ buses
        if (stranded := self.demand.stranded) is not None and wiring.conductors is not None:
            is_off = live[stranded.bus] & ~wiring.conductors.live(wiring.conducts(closed), live)[stranded.node]
            by_shape = by_shape + stranded.load_kw.T @ is_off
            buses[stranded.bus[is_off]] = True
        return buses, float((self.shapes @ by_shape).max(initial=0.0))

    def unsupplied_kw(self, state: frozenset[Id], wiring: Wiring | None = None) -> float:
        return self.unsupplied(state, wiring)[1]

    @cached_property
    def within_reach(self) -> Array:
        """By bus: some allowed configuration supplies it."""
        return self.graph.wiring.supplied_buses(self.graph.open_elements(self.graph.start))

    @cached_property
    def at_source(self) -> Array:
        """By vertex: on the busbar of a source that has no limit on its power. These belong to no feeder."""
        wiring, busbar = self.graph.wiring, self.graph.busbar
        limited = self.limits.vertex[self.limits.table == "gen"]
        by_bus = np.isin(busbar, np.setdiff1d(busbar[wiring.sources], busbar[limited]))
        return np.pad(by_bus, (0, wiring.n_vertices - len(by_bus))) & ~self.graph.inner

    @cached_property
    def busbar_limits(self) -> tuple[Array, Array, Array]:
        """One bus that stands for each busbar, and the tightest lower and upper limit there."""
        busbar = self.graph.busbar
        order = np.argsort(self.graph.inner[: len(busbar)], kind="stable")
        buses = order[np.unique(busbar[order], return_index=True)[1]]
        low = np.zeros(len(buses))
        high = np.full(len(buses), np.inf)
        np.fmax.at(low, busbar, self.limits.vm_min_pu)
        np.fmin.at(high, busbar, self.limits.vm_max_pu)
        return buses, low, high

    def figures(self, solution: Solution | None) -> Array:
        """A reference solver's tables, as the row that a fast model would give."""
        if solution is None:
            return UNSOLVED
        buses, low, high = self.busbar_limits
        lowest = worst_case(solution, "vm_min_pu")[buses]
        highest = worst_case(solution, "vm_max_pu")[buses]
        loading = worst_case(solution, "loading_percent")
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array(
                [
                    solution.loss_kw.sum(),
                    np.nan_to_num(worst(np.fmin, lowest), nan=1.0),
                    np.nan_to_num(worst(np.fmax, highest), nan=1.0),
                    np.nan_to_num(worst(np.fmax, loading[: self.limits.n_branches])),
                    excess(1 - lowest / low).sum(),
                    excess(highest / high - 1).sum(),
                    excess(loading / self.limits.loading_percent - 1).sum(),
                ]
            )

    def batch(
        self, opened: Array, figures: Array, operations: Array | None = None, placed_kw: Array | float = 0.0
    ) -> Batch:
        assess = None if self.reliability is None else self.reliability.indices
        own = dict(zip(self.functions, figures[:, N_FIGURES:].T))
        operations = self.graph.operations(opened) if operations is None else operations
        return Batch(opened, operations, figures, assess, own, placed_kw)

    def fitness(self, opened: Array, figures: Array, placed_kw: Array | float = 0.0) -> tuple[Array, Array]:
        """pymoo's F and G, for rows of open edges and their figures."""
        batch = self.batch(opened, figures, placed_kw=placed_kw)
        objectives = np.empty((len(opened), len(self.objectives)))
        for column, objective in enumerate(self.objectives):
            objectives[:, column] = objective.values(batch)
            if objective.weight_of(LOSS):
                objectives[:, column] *= 1 + _TIE_BREAK * batch.operations
                objectives[:, column] += self.operation_cost_kw * batch.operations
        constraints = figures[:, UNDERVOLTAGE : N_FIGURES + len(self.constraints)].copy()
        if self.most_operations is not None:
            constraints = np.column_stack([constraints, batch.operations - self.most_operations])
        return objectives, constraints

    def fee_kw(self, loss_kw: Array) -> Array:
        """What each operation of an answer with this loss must earn."""
        return np.maximum(self.operation_cost_kw, np.minimum(_LEAST_GAIN_KW, _LEAST_GAIN_SHARE * abs(loss_kw)))

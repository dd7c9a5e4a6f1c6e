"""From the settings, and what a back end has read of a network, to the question."""

import numpy as np

from dnr_pymoo.common.capacity import MOST_LOOPS, check_size
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.grid.demand import Demand
from dnr_pymoo.grid.limits import Limits
from dnr_pymoo.grid.load_cases import LoadCases
from dnr_pymoo.grid.placement import placement_of
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.reliability.failures import Failures
from dnr_pymoo.grid.reliability.model import ReliabilityModel
from dnr_pymoo.grid.switching.rules import Permit, build_switch_graph
from dnr_pymoo.grid.switching.wiring import Element, Id, Wiring
from dnr_pymoo.objectives import names_of, objectives_of
from dnr_pymoo.objectives.own import own_function
from dnr_pymoo.objectives.weighted import weighted_sum
from dnr_pymoo.settings import ProblemSettings


def permit_of(
    settings: ProblemSettings, wiring: Wiring, locked: list[Id], movable: list[Id] | None, outage: list[Element]
) -> Permit:
    if both := sorted(set(locked).intersection(movable or ())):
        raise InputError(f"{wiring.element} {some(both)} is both locked and movable. Take it out of one of the two.")
    levels_kv = None if settings.levels_kv == "auto" else list(map(float, settings.levels_kv))
    return Permit(locked, movable, levels_kv, outage, cut_loose=settings.isolation == "line")


def posed(
    settings: ProblemSettings,
    wiring: Wiring,
    permit: Permit,
    limits: Limits,
    load_cases: LoadCases | None,
    demand: Demand,
    controls: bool,
    has_ratings: bool,
    failures: Failures | None,
    sites: list[Id] | None = None,
) -> Question:
    """`sites` are the buses of `place.buses`."""
    graph = build_switch_graph(wiring, permit)
    check_size("loops", graph.n_loops, MOST_LOOPS)
    objectives = objectives_of(settings.objectives)
    for objective in objectives:
        if objective.needs_ratings and not has_ratings:
            raise InputError(
                f"The objective {objective.name} needs ratings, and this network has none. Give its branches some."
            )
    if settings.weights is not None:
        objectives = (weighted_sum(objectives, settings.weights),)
    constraints = settings.constraints
    reliability = None
    if failures is not None:
        mean_kw = demand.load_kw @ (np.ones(1) if load_cases is None else load_cases.shares @ load_cases.shapes)
        reliability = ReliabilityModel(failures, mean_kw, wiring, permit, graph)
    return Question(
        found=wiring,
        permit=permit,
        graph=graph,
        limits=limits,
        load_cases=load_cases,
        demand=demand,
        controls=controls,
        objectives=objectives,
        most_operations=settings.limits.operations,
        operation_cost_kw=settings.operation_cost_kw,
        reliability=reliability,
        constraints=tuple(
            own_function(item, "constraint", name) for item, name in zip(constraints, names_of(constraints))
        ),
        placement=placement_of(settings.place, sites, graph, float(abs(demand.load_kw).sum())),
    )

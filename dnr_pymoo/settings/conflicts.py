"""Settings that are each in range, but do not go together."""

import dataclasses
import os
from collections.abc import Iterator

from dnr_pymoo.objectives import known_objectives, names_of
from dnr_pymoo.settings.keys import PROFILES, ProblemSettings, Settings

# What a result calls its own limits, and the columns of its history.
_TAKEN = {"vm_min_pu", "vm_max_pu", "loading_percent", "max_p_mw", "radial", "supply", "convergence", "weighted"}
_TAKEN |= {"generation", "island", "evaluations", "seconds", "violation", "bound"}


def conflicts(settings: ProblemSettings) -> Iterator[str]:
    objectives, limits = names_of(settings.objectives), settings.limits
    if not objectives:
        yield "objectives is [], but must name at least one objective."
    yield from _conflicts_of_functions(settings)
    yield from _conflicts_of_placement(settings)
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
    if settings.schedule.is_asked:
        yield from _conflicts_of_schedule(settings)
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
        objectives = names_of(settings.objectives)
        yield f"weights is {weights}, but objectives is {objectives}. Give one weight for each objective."
    elif not any(weights):
        yield f"weights is {weights}, but at least one must be above 0."
    if settings.operation_cost_kw:
        yield "operation_cost_kw cannot go with weights. Add the objective operations, and weigh that."
    if isinstance(settings, Settings) and settings.stop.target_kw is not None:
        yield "stop.target_kw is a loss, but with weights the search minimises a sum. Give one of the two."


def _conflicts_of_functions(settings: ProblemSettings) -> Iterator[str]:
    known = known_objectives()
    taken = {*_TAKEN, *known, *(objective.column for objective in known.values())}
    for key, given in (("objectives", settings.objectives), ("constraints", settings.constraints)):
        names = names_of(given)
        if len(set(names)) < len(names):
            yield f"{key} is {names}, but must name none twice."
        for item, name in zip(given, names):
            if key == "objectives" and isinstance(item, str) and item in known:
                continue
            if item == name:
                choices = f"{' or '.join(known)}, or " if key == "objectives" else ""
                yield f"{key} has {name!r}, but each must be {choices}a function, such as my_file.{name}."
            elif name in taken:
                yield f"{key} has a function called {name}, which already means something else. Rename it."


def _conflicts_of_placement(settings: ProblemSettings) -> Iterator[str]:
    place = settings.place
    if place.generators and place.max_kw is None and place.total_kw is None:
        yield "place.generators needs a size. Set place.max_kw or place.total_kw."
    if place.capacitors and place.max_kvar is None:
        yield "place.capacitors needs a size. Set place.max_kvar."
    if place.step_kvar is not None and place.max_kvar is not None and place.step_kvar > place.max_kvar:
        yield f"place.step_kvar ({place.step_kvar:g}) must be at most place.max_kvar ({place.max_kvar:g})."
    if "hosting" in settings.objectives and not place.generators:
        yield "the objective hosting needs generators to place. Set place.generators and place.max_kw."
    if not place.is_asked:
        return
    if settings.engine in ("pandapower", "opendss"):
        yield f"place searches on the sweep, so it cannot go with engine={settings.engine}."
    if isinstance(settings, Settings):
        for key, is_set, reason in (
            ("prove", settings.prove is not None, "whose bound holds for a network with given powers"),
            ("shed", settings.shed, "which restores a network as it is built"),
            ("faults", settings.faults, "which studies a network as it is built. Study network.json afterwards"),
            ("plan_for", settings.plan_for is not None, "which takes no search. movable=[] keeps the present state"),
        ):
            if is_set:
                yield f"place cannot go with {key}, {reason}."


def _conflicts_of_schedule(settings: Settings) -> Iterator[str]:
    if settings.scenarios is None:
        yield "schedule needs scenarios: a table with a row for each step in time, or profiles."
    if settings.objectives != ["loss"] or settings.weights is not None:
        yield "schedule minimises the energy lost, so it cannot go with other objectives or with weights."
    for key, is_set, reason in (
        ("limits.operations", settings.limits.operations is not None, "which is for one plan. Use schedule.operations"),
        ("operation_cost_kw", settings.operation_cost_kw, "which is for one plan. Use schedule.operation_cost_kwh"),
        ("constraints", settings.constraints, "whose functions see one configuration in all load cases"),
        ("place", settings.place.is_asked, "which sites devices for one configuration. Schedule its network.json"),
        ("outage", settings.outage, "which takes one plan. Restore supply first, and schedule that network.json"),
        ("faults", settings.faults, "which studies one configuration. Study each period's with plan_for"),
        ("prove", settings.prove is not None, "whose bound holds for one configuration"),
        ("plan_for", settings.plan_for is not None, "which gives one configuration"),
        ("stop.target_kw", settings.stop.target_kw is not None, "which is the loss of one configuration"),
    ):
        if is_set:
            yield f"schedule cannot go with {key}, {reason}."

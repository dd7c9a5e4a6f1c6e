"""One run, from a network to a checked answer."""

import dataclasses
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.backends.opendss.feeder import refuse_unsupported
from dnr_pymoo.backends.opendss.library import library
from dnr_pymoo.backends.opendss.model import Model
from dnr_pymoo.backends.opendss.reference import OpenDssJudge
from dnr_pymoo.backends.opendss.switching_file import switching_file
from dnr_pymoo.backends.pandapower.bound.proof import require_solver
from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.remarks import collecting_remarks
from dnr_pymoo.common.versions import versions
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.kernels.cache import compile_search_aside
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import Progress, Result, Search, State
from dnr_pymoo.settings import PROFILES, ProblemSettings, Settings, checked, merged
from dnr_pymoo.studies.answer.certifying import PROVEN_PERCENT, certify, with_gap
from dnr_pymoo.studies.answer.finding import Finder
from dnr_pymoo.studies.answer.notes import notes
from dnr_pymoo.studies.answer.over_time import over_all_steps, series_note, series_table
from dnr_pymoo.studies.plan.order import plan_steps
from dnr_pymoo.studies.restoration.faults import study_faults
from dnr_pymoo.studies.restoration.partial import with_load_off
from dnr_pymoo.studies.run.algorithm_choice import described, implied_settings, is_bundled, made, recorded
from dnr_pymoo.studies.run.checkpoint import Checkpoint, read_checkpoint
from dnr_pymoo.studies.run.evolution import Hooks, history_table

NewProblem = Callable[[Any, dict[str, Any]], DNRProblem]  # from a network and the settings that define one


def solve(
    net: pandapowerNet | Model,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    interrupted: Callable[[], bool] | None = None,
    **settings: Any,
) -> Result:
    """Find the best configuration of `net`, which is left unchanged.

    `settings` are the command line's keys, with a dict for each group: `solve(net, limits={"vm_min_pu": 0.95})`.
    `checkpoint` is a folder for `checkpoint.npz`. `progress` is called after every generation, and the search
    ends with the best so far once `interrupted()` is true.
    """
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise InputError(f"checkpoint is {checkpoint!r}, but must be the path of a folder.")
    for name, hook in (("progress", progress), ("interrupted", interrupted)):
        if hook is not None and not callable(hook):
            raise InputError(f"{name} is {hook!r}, but must be a function.")
    hooks = Hooks(None if checkpoint is None else Path(checkpoint), progress, interrupted)
    return solve_with(net, DNRProblem.condensed, settings, hooks, {})


def solve_with(
    net: Any, new_problem: NewProblem, given: Mapping[str, Any], hooks: Hooks, also_recorded: Mapping[str, Any]
) -> Result:
    with collecting_remarks() as remarks:
        return _solve(net, new_problem, given, hooks, also_recorded, remarks)


def _solve(
    net: Any,
    new_problem: NewProblem,
    given: Mapping[str, Any],
    hooks: Hooks,
    also_recorded: Mapping[str, Any],
    remarks: list[str],
) -> Result:
    settings, resumed = settle(given)
    values = _as_mapping(settings)
    config = _plain({**also_recorded, **values})
    if isinstance(net, Model):
        refuse_unsupported(settings)
    if settings.prove is not None:
        require_solver()
    if settings.local_search and settings.plan_for is None and not isinstance(net, Model):
        compile_search_aside()
    own = {field.name for field in dataclasses.fields(ProblemSettings)}
    problem = new_problem(net, {key: value for key, value in values.items() if key in own})
    if settings.faults != "all":  # so that a wrong name fails before the search
        problem.network.find_lines(settings.faults, "faults")
    finder = Finder(problem, settings, config, hooks)
    (chosen, front), bound = finder.find(resumed), None
    complete, chosen = chosen, with_load_off(finder, chosen) if settings.shed else chosen
    is_partial = chosen != complete
    if settings.prove is not None:
        chosen, bound = certify(finder, chosen, settings.prove)
    problem, assessor, outcome, series = finder.problem, finder.assessor, finder.outcome, finder.series
    network, graph, judge = problem.network, problem.network.graph, assessor.judge

    def state(opened: frozenset[Id]) -> State:
        found = assessor.state(opened)
        return found if series is None else over_all_steps(found, series, finder.edges_of(opened))

    best, solution, by_step = state(chosen), assessor.solve(chosen), None
    is_of_loss = settings.objectives == ["loss"] and not settings.operation_cost_kw
    bound = bound and with_gap(bound, best)
    is_tight = bound is not None and bound.gap_percent is not None and bound.gap_percent <= PROVEN_PERCENT
    steps = plan_steps(assessor, problem, chosen) if settings.plan else []
    buses, branches = assessor.profiles(graph.present, chosen)
    start = solution.start if solution and solution.start else {}
    faults = study_faults(problem, settings, hooks.interrupted) if settings.faults else None
    if series is not None:
        radial = {"initial": finder.edges_of(graph.present), "best": finder.edges_of(chosen)}
        by_step = series_table(series, radial)
        remarks.append(series_note(problem, series, is_meshed=radial["initial"] is None))
    return Result(
        status="infeasible" if best.violations else "feasible",
        proven=finder.is_proven and not is_partial or is_tight and is_of_loss,
        element=graph.element,
        initial=state(graph.present),
        best=best,
        front=[state(own) for own in front],
        steps=steps,
        search=Search(
            engine=problem.solver.name,
            generations=outcome.generations,
            evaluations=outcome.evaluations,
            power_flows=problem.solver.power_flows,
            seconds=outcome.seconds,
            seconds_to_best=outcome.seconds_to_best,
            stop_reason=outcome.stop_reason,
            loops=problem.n_var,
            configurations=problem.codification.count[0],
            configurations_log10=problem.codification.count[1],
        ),
        outage=network.outage,
        notes=[*remarks, *notes(problem, best, steps, bool(start), settings.shed)],
        config=config,
        versions=versions() | ({"dss-python": library().__version__} if isinstance(net, Model) else {}),
        history=history_table(problem, outcome),
        buses=buses,
        branches=branches,
        lost_sources=network.lost_sources,
        series=by_step,
        bound=bound,
        faults=faults,
        _wiring=graph.wiring,
        _start=start,
        switching_dss=switching_file(judge, chosen) if isinstance(judge, OpenDssJudge) else None,
    )


def settle(given: Mapping[str, Any]) -> tuple[Settings, Checkpoint | None]:
    """Checked settings. A resumed run takes those that are not given from its checkpoint."""
    settings, resumed = checked(Settings, merged({}, given)), None
    if settings.resume is not None:
        resumed = read_checkpoint(settings.resume)
        # Where a run takes place changes no result, and is no file's to say.
        kept = set(Settings.__dataclass_fields__) - {"backend", "n_jobs", "scheduler"}
        stored = {key: value for key, value in resumed.config.items() if key in kept}
        own = given.get("algorithm", {})
        if not is_bundled(stored.get("algorithm")) and isinstance(own, Mapping) and "_target_" not in own:
            raise InputError(
                f"resume: that run used the algorithm {stored.get('algorithm')}, which is not a bundled one. "
                "Give it again, because a checkpoint never decides what code is run."
            )
        if isinstance(own, Mapping) and "name" in own:
            stored.pop("algorithm", None)
        settings = checked(Settings, merged(stored, given))
    settings.algorithm = described(settings.algorithm)
    return _with_implied(settings, merged({}, given)), resumed


def _with_implied(settings: Settings, given: Mapping[str, Any]) -> Settings:
    implied = implied_settings(made(settings.algorithm))
    for key, value in implied.items():
        group, _, inner = key.partition(".")
        if (own := (given.get(group) or {}).get(inner) if inner else given.get(key)) not in (None, value):
            raise InputError(f"{key} is {own!r}, but the algorithm has its own, {value!r}. Give only one of the two.")
    return checked(Settings, merged(_as_mapping(settings), implied)) if implied else settings


def _as_mapping(settings: Any) -> dict[str, Any]:
    values = vars(settings).items()
    return {key: _as_mapping(value) if dataclasses.is_dataclass(value) else value for key, value in values}


def _plain(config: dict[str, Any]) -> dict[str, Any]:
    """As JSON holds it. A path becomes absolute, so that a run can be resumed from any folder."""
    if isinstance(config["scenarios"], str | os.PathLike) and config["scenarios"] != PROFILES:
        config["scenarios"] = os.path.abspath(os.path.expanduser(config["scenarios"]))
    config["algorithm"] = recorded(config["algorithm"])

    def describe(value: Any) -> Any:
        return value.item() if isinstance(value, np.generic) else f"{type(value).__name__} object"

    return json.loads(json.dumps(config, default=describe), parse_constant=str)

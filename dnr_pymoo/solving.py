"""One run, from a pandapower net to a checked answer."""

import dataclasses
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.answer.choice import check_convergence, choose, given_state
from dnr_pymoo.answer.notes import notes
from dnr_pymoo.answer.relief import hold_incurable
from dnr_pymoo.answer.states import Assessor
from dnr_pymoo.errors import InputError
from dnr_pymoo.kernel_cache import compile_search_aside
from dnr_pymoo.plan.order import plan_steps
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.remarks import collecting_remarks
from dnr_pymoo.result import Progress, Result, Search
from dnr_pymoo.search.catalog import described, implied_settings, is_bundled, made, recorded
from dnr_pymoo.search.checkpoint import Checkpoint, read_checkpoint
from dnr_pymoo.search.identity import continued
from dnr_pymoo.search.run import Hooks, Outcome, Run, history_table
from dnr_pymoo.settings import ProblemSettings, Settings, checked, merged
from dnr_pymoo.versions import versions

NewProblem = Callable[[dict[str, Any]], DNRProblem]  # from the settings that define one


def solve(
    net: pandapowerNet,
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
    return solve_with(lambda own: DNRProblem(net, **own), settings, hooks, {})


def solve_with(
    new_problem: NewProblem, given: Mapping[str, Any], hooks: Hooks, also_recorded: Mapping[str, Any]
) -> Result:
    with collecting_remarks() as remarks:
        return _solve(new_problem, given, hooks, also_recorded, remarks)


def _solve(
    new_problem: NewProblem,
    given: Mapping[str, Any],
    hooks: Hooks,
    also_recorded: Mapping[str, Any],
    remarks: list[str],
) -> Result:
    settings, resumed = settle(given)
    values = _as_mapping(settings)
    config = _plain({**also_recorded, **values})
    if settings.local_search and settings.plan_for is None:
        compile_search_aside()
    own = {field.name for field in dataclasses.fields(ProblemSettings)}
    problem = new_problem({key: value for key, value in values.items() if key in own})
    network, graph = problem.network, problem.network.graph
    assessor = Assessor(network, problem.solver.physics, settings.limits.operations)
    if settings.plan_for is None:
        outcome = _search(problem, assessor, settings, config, hooks, resumed)
        chosen, front = choose(problem, assessor, outcome.opened)
        if held := hold_incurable(problem, assessor, chosen, probe=not settings.local_search):
            power_flows, problem = problem.solver.power_flows, problem.anew(held.limits)
            problem.solver.power_flows = power_flows
            remarks.append(held.note)
            if outcome.stop_reason != "interrupted":
                again = _search(problem, assessor, _after(settings, outcome), config, replace(hooks, checkpoint=None))
                outcome = again.following(outcome)
            chosen, front = choose(problem, assessor, outcome.opened)
    else:
        chosen, front = given_state(network, settings.plan_for), []
        outcome = Outcome(problem.present[None], "given")

    best, solution = assessor.state(chosen), assessor.solve(chosen)
    steps = plan_steps(assessor, chosen, problem.solver.limits) if settings.plan else []
    buses, branches = assessor.profiles(graph.present, chosen)
    start = solution.start if solution and solution.start else {}
    return Result(
        status="infeasible" if best.violations else "feasible",
        proven=outcome.stop_reason == "exhausted",
        element=graph.element,
        initial=assessor.state(graph.present),
        best=best,
        front=[assessor.state(state) for state in front],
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
        notes=[*remarks, *notes(problem, best, steps, bool(start))],
        config=config,
        versions=versions(),
        history=history_table(problem, outcome),
        buses=buses,
        branches=branches,
        lost_sources=network.lost_sources,
        _wiring=graph.wiring,
        _start=start,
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


def _search(
    problem: DNRProblem,
    assessor: Assessor,
    settings: Settings,
    config: dict[str, Any],
    hooks: Hooks,
    resumed: Checkpoint | None = None,
) -> Outcome:
    run = Run(problem, settings, config, hooks)
    resumed = resumed and continued(resumed, problem, config)
    check_convergence(problem, assessor)
    if problem.codification.count[0] == 1:
        return Outcome(problem.present[None], "exhausted", evaluations=1)
    engine = problem.solver.name
    outcome = run.search(resumed)
    problem.solver.confirm(outcome.opened[:1])
    if problem.solver.name != engine and outcome.stop_reason != "interrupted":
        # The populations hold fitness values of an engine that has proved wrong, so the search starts again.
        outcome = Run(problem, settings, config, hooks).search(None)
    return outcome


def _after(settings: Settings, earlier: Outcome) -> Settings:
    """The settings of a second search, which gets the time that the first has left."""
    seconds = settings.stop.seconds and max(settings.stop.seconds - earlier.seconds, 0.0)
    return replace(settings, stop=replace(settings.stop, seconds=seconds))


def _as_mapping(settings: Any) -> dict[str, Any]:
    values = vars(settings).items()
    return {key: _as_mapping(value) if dataclasses.is_dataclass(value) else value for key, value in values}


def _plain(config: dict[str, Any]) -> dict[str, Any]:
    """As JSON holds it. A path becomes absolute, so that a run can be resumed from any folder."""
    if isinstance(config["scenarios"], str | os.PathLike):
        config["scenarios"] = os.path.abspath(os.path.expanduser(config["scenarios"]))
    config["algorithm"] = recorded(config["algorithm"])

    def describe(value: Any) -> Any:
        return value.item() if isinstance(value, np.generic) else f"{type(value).__name__} object"

    return json.loads(json.dumps(config, default=describe), parse_constant=str)

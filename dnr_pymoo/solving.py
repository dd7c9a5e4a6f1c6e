"""One run, from a pandapower net to a checked answer."""

import dataclasses
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from dnr_pymoo.answer.choice import check_convergence, choose, given_configuration
from dnr_pymoo.answer.notes import notes
from dnr_pymoo.answer.states import Assessor
from dnr_pymoo.errors import InputError
from dnr_pymoo.plan.order import plan_steps
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.remarks import collecting_remarks
from dnr_pymoo.result import Progress, Result, Search
from dnr_pymoo.search.catalog import described, is_bundled
from dnr_pymoo.search.checkpoint import Checkpoint, read_checkpoint
from dnr_pymoo.search.run import Hooks, Outcome, Run, history_table
from dnr_pymoo.settings import ProblemSettings, Settings, checked, merged
from dnr_pymoo.versions import versions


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
    hooks = Hooks(None if checkpoint is None else Path(checkpoint), progress, interrupted)
    return solve_with(net, settings, hooks, {})


def solve_with(net: pandapowerNet, given: Mapping[str, Any], hooks: Hooks, also_recorded: Mapping[str, Any]) -> Result:
    settings, resumed = settle(given)
    values = _as_mapping(settings)
    config = _plain({**also_recorded, **values})
    with collecting_remarks() as remarks:
        own = {field.name for field in dataclasses.fields(ProblemSettings)}
        problem = DNRProblem(net, **{key: value for key, value in values.items() if key in own})
    assessor = Assessor(problem.solver.reference, settings.limits.operations)
    if settings.plan_for is None:
        outcome = _search(problem, assessor, lambda: Run(problem, settings, config, hooks), resumed)
        chosen, front = choose(problem, assessor, outcome.opened)
    else:
        chosen = given_configuration(problem, settings.plan_for)
        outcome, front = Outcome(chosen[None], "given"), chosen[None][:0]

    present = np.flatnonzero(~problem.network.graph.closed)
    best, steps = assessor.state(chosen), plan_steps(assessor, chosen) if settings.plan else []
    buses, branches = assessor.profiles(present, chosen)
    return Result(
        status="infeasible" if best.violations else "feasible",
        proven=outcome.stop_reason == "exhausted",
        element=problem.network.graph.element,
        initial=assessor.state(present),
        best=best,
        front=[assessor.state(edges) for edges in front],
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
        outage=problem.network.outage,
        notes=[*remarks, *notes(problem, best, steps)],
        config=config,
        versions=versions(),
        history=history_table(problem, outcome),
        buses=buses,
        branches=branches,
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
    return settings, resumed


def _search(problem: DNRProblem, assessor: Assessor, new_run: Callable[[], Run], resumed: Checkpoint | None) -> Outcome:
    run = new_run()
    check_convergence(problem, assessor)
    if problem.codification.count[0] == 1:
        return Outcome(problem.present[None], "exhausted", evaluations=1)
    engine = problem.solver.name
    outcome = run.search(resumed)
    problem.solver.confirm(outcome.opened[:1])
    if problem.solver.name != engine and outcome.stop_reason != "interrupted":
        # The populations hold fitness values of an engine that has proved wrong, so the search starts again.
        outcome = new_run().search(None)
    return outcome


def _as_mapping(settings: Any) -> dict[str, Any]:
    values = vars(settings).items()
    return {key: _as_mapping(value) if dataclasses.is_dataclass(value) else value for key, value in values}


def _plain(config: dict[str, Any]) -> dict[str, Any]:
    """As JSON holds it. A path becomes absolute, so that a run can be resumed from any folder."""
    if isinstance(config["scenarios"], str | os.PathLike):
        config["scenarios"] = os.path.abspath(os.path.expanduser(config["scenarios"]))

    def describe(value: Any) -> Any:
        return value.item() if isinstance(value, np.generic) else f"{type(value).__name__} object"

    return json.loads(json.dumps(config, default=describe), parse_constant=str)

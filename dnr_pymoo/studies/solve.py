"""One run, from a network to a checked answer."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.choice import backend_for
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.errors import InputError, raise_faults
from dnr_pymoo.common.remarks import collecting_remarks
from dnr_pymoo.common.versions import versions
from dnr_pymoo.result import Progress, Result
from dnr_pymoo.settings import ProblemSettings, Settings
from dnr_pymoo.studies.faults import faulted_elements, study_faults
from dnr_pymoo.studies.notes import notes
from dnr_pymoo.studies.outcome import Outcome
from dnr_pymoo.studies.placement import place
from dnr_pymoo.studies.reconfiguration import reconfigure
from dnr_pymoo.studies.reliability import by_load
from dnr_pymoo.studies.run.configuration import as_recorded, problem_settings, settle
from dnr_pymoo.studies.run.explorer import AlgorithmExplorer
from dnr_pymoo.studies.run.hooks import Hooks
from dnr_pymoo.studies.schedule.schedule import schedule
from dnr_pymoo.studies.states import Assessor

Prepare = Callable[[Any, ProblemSettings], tuple[Backend, FastModel]]


def solve(
    net: Any,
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
    hooks = Hooks.of(None if checkpoint is None else Path(checkpoint), progress, interrupted)
    return solve_with(net, prepared, settings, hooks, {})


def prepared(net: Any, settings: ProblemSettings) -> tuple[Backend, FastModel]:
    """Neither ever changes, so runs with other seeds or algorithms can share them."""
    backend = backend_for(net, settings)
    return backend, backend.fast_model(backend.question)


def solve_with(
    net: Any, prepare: Prepare, typed: Mapping[str, Any], hooks: Hooks, recorded: Mapping[str, Any]
) -> Result:
    with collecting_remarks() as remarks:
        settings, resumed = settle(typed)
        config = as_recorded(settings, recorded)
        backend, bare = prepare(net, problem_settings(settings))
        _refuse_unavailable(backend, settings)
        faulted = faulted_elements(backend, settings)

        explorer = AlgorithmExplorer(backend, settings, config, hooks, resumed)
        outcome = _study(settings)(backend, bare, explorer, settings, hooks)
        best, claimed, model, plan = outcome.best, outcome.claims, outcome.model, outcome.plan

        question, chosen = backend.question, frozenset(best.open)
        assessor, as_found = Assessor(model.question, model.reference), Assessor(question, outcome.as_found)
        faults, faults_after = study_faults(backend, model, faulted, settings, hooks, best)
        export = backend.export(model, chosen)
        buses, branches = as_found.profiles(outcome.as_found.solve(question.graph.present), outcome.after)
        violations = (outcome.schedule or best).violations
        said = [*outcome.notes, *claimed.notes, *notes(backend, settings, model, assessor, best, plan, export)]
        return Result(
            status=claimed.status,
            proven=claimed.proven,
            bound=claimed.bound,
            element=question.graph.element,
            initial=outcome.initial,
            best=best,
            front=outcome.front,
            steps=plan.steps,
            restored_after=plan.restored_after,
            faults=faults,
            faults_after=faults_after,
            search=explorer.record.summary(model),
            history=explorer.record.history_table(question),
            outage=question.lines_out,
            outage_others=question.others_out,
            tripped=[] if settings.planned or not question.outage else question.trip.tripped,
            lost_sources=question.lost_sources,
            notes=list(dict.fromkeys([*remarks, *said])),
            config=config,
            versions=versions() | backend.versions(),
            buses=buses,
            branches=branches,
            series=outcome.series,
            schedule=outcome.schedule,
            switching_dss=export.script,
            reliability=by_load(question, chosen),
            _before=as_found.before_outage() if question.outage else None,
            _by_hand=plan.by_hand,
            _isolated_after=plan.isolated_after,
            _adds_violation=as_found.adds_violation(violations, outcome.after, model.slack),
            _question=question,
            _export=export,
        )


def _study(settings: Settings) -> Callable[[Backend, FastModel, AlgorithmExplorer, Settings, Hooks], Outcome]:
    if settings.schedule.is_asked:
        return schedule
    return place if settings.place.is_asked else reconfigure


def _refuse_unavailable(backend: Backend, settings: Settings) -> None:
    asked = {"prove": settings.prove is not None, "shed": settings.shed, "faults": settings.faults}
    asked["schedule"] = settings.schedule.is_asked
    refused = [f"{key} is not available: {reason}." for key, reason in backend.refusals.items() if asked[key]]
    raise_faults("The configuration", refused)

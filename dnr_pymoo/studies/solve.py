"""One run, from a network to a checked answer."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dnr_pymoo.algorithms.ranking import thinned
from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.choice import backend_for
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.errors import InputError, raise_faults
from dnr_pymoo.common.figures import is_unsolved
from dnr_pymoo.common.remarks import collecting_remarks
from dnr_pymoo.common.versions import versions
from dnr_pymoo.grid.scores import objectives_in
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import Progress, Result
from dnr_pymoo.settings import ProblemSettings, Settings
from dnr_pymoo.studies.answering import answer
from dnr_pymoo.studies.claims import claims
from dnr_pymoo.studies.faults import faulted_elements, study_faults
from dnr_pymoo.studies.given_state import given
from dnr_pymoo.studies.held_limits import hold_incurable
from dnr_pymoo.studies.lower_bound import with_bound
from dnr_pymoo.studies.notes import notes
from dnr_pymoo.studies.plan.plan import NO_PLAN, make_plan
from dnr_pymoo.studies.reliability import by_load
from dnr_pymoo.studies.run.configuration import as_recorded, problem_settings, settle
from dnr_pymoo.studies.run.explorer import AlgorithmExplorer, not_converging
from dnr_pymoo.studies.run.hooks import Hooks
from dnr_pymoo.studies.search import Finding, Searching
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
        backend, model = prepare(net, problem_settings(settings))
        _refuse_unavailable(backend, settings)
        faulted = faulted_elements(backend, settings)

        explorer = AlgorithmExplorer(backend, settings, config, hooks, resumed)
        finding = _find(backend, model, explorer, settings, hooks)
        model = _under_the_users_limits(backend, finding.model)
        finding, bound = with_bound(backend, model, finding, settings, hooks, explorer.record.generations)

        question, present = backend.question, backend.question.graph.present
        assessor = Assessor(question, model.reference)
        chosen = _chosen_state(finding)
        best = assessor.state(chosen)
        claimed = claims(question, finding, best, bound)
        # A step is judged as the search judged states: a violation that nothing cures only has to grow no worse.
        plan = NO_PLAN
        if settings.plan:
            plan = make_plan(assessor, finding.model, chosen, settings.planned, hooks.interrupted)
        faults, faults_after = study_faults(backend, model, faulted, settings, hooks, best)

        export = backend.export(model, chosen)
        buses, branches = assessor.profiles(present, chosen)
        said = [*finding.notes, *claimed.notes, *notes(backend, settings, model, assessor, best, plan, export)]
        return Result(
            status=claimed.status,
            proven=claimed.proven,
            bound=claimed.bound,
            element=question.graph.element,
            initial=assessor.state(present),
            best=best,
            front=[assessor.state(state) for state in _front(finding)],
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
            series=assessor.series(present, chosen),
            switching_dss=export.script,
            reliability=by_load(question, chosen),
            _before=assessor.before_outage() if question.outage else None,
            _by_hand=plan.by_hand,
            _isolated_after=plan.isolated_after,
            _adds_violation=assessor.adds_violation(best, model.slack),
            _question=question,
            _export=export,
        )


def _refuse_unavailable(backend: Backend, settings: Settings) -> None:
    asked = {"prove": settings.prove is not None, "shed": settings.shed, "faults": settings.faults}
    refused = [f"{key} is not available: {reason}." for key, reason in backend.refusals.items() if asked[key]]
    raise_faults("The configuration", refused)


def _find(backend: Backend, model: FastModel, explorer: AlgorithmExplorer, settings: Settings, hooks: Hooks) -> Finding:
    if settings.plan_for is not None:
        return given(model, backend.find(settings.plan_for, "plan_for"))
    hold = partial(hold_incurable, probe=not settings.local_search)
    finding = answer(Searching(settings.seed, hooks.interrupted, settings.shed), model, explorer, hold)
    if hooks.interrupted() and not finding.is_exhausted:
        explorer.record.stop_reason = "interrupted"
    return finding


def _under_the_users_limits(backend: Backend, model: FastModel) -> FastModel:
    return model if model.question is backend.question else model.asking(backend.question)


def _chosen_state(finding: Finding) -> frozenset[Id]:
    """If nothing radial has a solution, a meshed network stays as it is."""
    graph = finding.model.question.graph
    if not is_unsolved(finding.best.figures) or finding.is_given:
        return finding.best.state
    if finding.model.reference.solve(graph.present) is None:
        raise not_converging(finding.model)
    return graph.present if graph.closed_loops(graph.present) else finding.best.state


def _front(finding: Finding) -> list[frozenset[Id]]:
    rows = thinned([objectives_in(verdict.score) for verdict in finding.front])
    return [finding.front[row].state for row in rows]

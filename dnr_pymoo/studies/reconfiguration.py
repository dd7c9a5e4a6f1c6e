"""The usual study: one configuration for all load cases, or a front of them."""

from functools import partial

from dnr_pymoo.algorithms.ranking import thinned
from dnr_pymoo.backends.backend import Backend
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.common.figures import is_unsolved
from dnr_pymoo.grid.scores import objectives_in
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.answering import answer
from dnr_pymoo.studies.claims import claims
from dnr_pymoo.studies.given_state import given
from dnr_pymoo.studies.held_limits import hold_incurable
from dnr_pymoo.studies.lower_bound import with_bound
from dnr_pymoo.studies.outcome import Outcome
from dnr_pymoo.studies.plan.plan import make_plan
from dnr_pymoo.studies.run.explorer import AlgorithmExplorer, not_converging
from dnr_pymoo.studies.run.hooks import Hooks
from dnr_pymoo.studies.search import Finding, Searching
from dnr_pymoo.studies.states import Assessor


def reconfigure(
    backend: Backend, model: FastModel, explorer: AlgorithmExplorer, settings: Settings, hooks: Hooks
) -> Outcome:
    question = backend.question
    finding = find(backend, model, explorer, settings, hooks)
    model = under_the_users_limits(backend, finding.model)
    finding, bound = with_bound(backend, model, finding, settings, hooks, explorer.record.generations)
    reference, chosen = model.reference, _chosen_state(finding)
    assessor = Assessor(question, reference)
    best = assessor.state(chosen)
    return Outcome(
        initial=assessor.state(question.graph.present),
        best=best,
        claims=claims(question, finding, best, bound),
        # A step is judged as the search judged states: a violation that nothing cures only has to grow no worse.
        plan=make_plan(question, finding.model, chosen, settings, hooks.interrupted),
        notes=[*finding.notes, *reference.notes()],
        as_found=reference,
        model=model,
        after=reference.solve(chosen),
        front=[assessor.state(state) for state in _front(finding)],
        series=assessor.series(reference.by_step(chosen)),
    )


def find(backend: Backend, model: FastModel, explorer: AlgorithmExplorer, settings: Settings, hooks: Hooks) -> Finding:
    if settings.plan_for is not None:
        return given(model, backend.find(settings.plan_for, "plan_for"))
    hold = partial(hold_incurable, probe=not settings.local_search)
    finding = answer(Searching(settings.seed, hooks.interrupted, settings.shed), model, explorer, hold)
    if hooks.interrupted() and not finding.is_exhausted:
        explorer.record.stop_reason = "interrupted"
    return finding


def under_the_users_limits(backend: Backend, model: FastModel) -> FastModel:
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

"""`prove`: a lower bound on the loss under the user's limits, and any better answer that turns up on the way."""

import math
import time
from dataclasses import replace

from dnr_pymoo.backends.backend import Backend, Effort, NoBound
from dnr_pymoo.backends.fast_model import FastModel
from dnr_pymoo.backends.verdicts import Verdicts
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.objectives.loss import LOSS
from dnr_pymoo.result import Bound, Progress
from dnr_pymoo.settings import Settings
from dnr_pymoo.studies.claims import gap_percent, no_bound
from dnr_pymoo.studies.parallel import workers
from dnr_pymoo.studies.run.hooks import Hooks
from dnr_pymoo.studies.search import Finding

_IMPROVED = "The work on the bound found a better configuration than the search had, and that is the answer."


def with_bound(
    backend: Backend, model: FastModel, finding: Finding, settings: Settings, hooks: Hooks, generation: int
) -> tuple[Finding, Bound | None]:
    """`model` is that of the user's question. The bound has no gap yet."""
    if settings.prove is None:
        return finding, None
    seconds = settings.prove
    started = time.perf_counter()

    def report(bound_kw: float, best_kw: float) -> None:
        share = min((time.perf_counter() - started) / max(seconds, 1e-9), 1)
        figures = {"loss": best_kw, "bound": bound_kw}
        hooks.progress(Progress(generation, share, math.isfinite(best_kw), figures, gap_percent(bound_kw, best_kw)))

    try:
        if not finding.best.is_tree:
            raise NoBound("its argument does not cover parts that stay dead although they could be supplied")
        effort = Effort(seconds, workers(settings.n_jobs), hooks.interrupted, report)
        proof = backend.prove(model, finding.best.opened, effort)
    except NoBound as reason:
        return replace(finding, notes=(*finding.notes, no_bound(reason))), None
    bound = Bound(max(proof.loss_kw, 0.0), None, time.perf_counter() - started, proof.nodes)
    if settings.plan_for is None and model.question.objectives == (LOSS,):
        finding = _or_better(model, finding, proof.opened)
    return finding, bound


def _or_better(model: FastModel, finding: Finding, opened: Array) -> Finding:
    verdicts = Verdicts(model.question, model.reference)
    verdicts.check([finding.best.opened, *model.moves.finished(opened[None], may_improve=False)])
    if verdicts.best.is_feasible and verdicts.best.state != finding.best.state:
        return Finding(model, verdicts.best, notes=(_IMPROVED,))
    return finding

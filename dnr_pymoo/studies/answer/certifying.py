"""The lower bound that goes with an answer."""

import math
import time
from dataclasses import replace

import joblib
import numpy as np

from dnr_pymoo.backends.pandapower.bound.burden import NoBound
from dnr_pymoo.backends.pandapower.bound.proof import Prover
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import Bound, Progress, State
from dnr_pymoo.studies.answer.choice import choose
from dnr_pymoo.studies.answer.finding import Finder

PROVEN_PERCENT = 0.01


def certify(finder: Finder, chosen: frozenset[Id], seconds: float) -> tuple[frozenset[Id], Bound | None]:
    """The answer, which may have become better, and the bound as yet without a gap."""
    problem, settings, hooks, started = finder.problem, finder.settings, finder.hooks, time.perf_counter()
    opened = problem.present if (own := finder.edges_of(chosen)) is None else own

    def report(bound_kw: float, best_kw: float) -> None:
        if hooks.progress is not None:
            share, is_known = (time.perf_counter() - started) / max(seconds, 1e-9), math.isfinite(best_kw)
            figures, gap = {"loss": best_kw, "bound": bound_kw}, _gap(bound_kw, best_kw) if is_known else None
            hooks.progress(Progress(finder.outcome.generations, min(share, 1), is_known, figures, gap))

    try:
        if len(opened) != problem.n_var:
            raise NoBound("its argument does not cover parts that stay dead although they could be supplied")
        threads = joblib.cpu_count() if settings.n_jobs in (None, -1) else settings.n_jobs
        proof = Prover(problem, seconds, hooks.interrupted).run(opened, threads or 1, report)
    except NoBound as reason:
        remark(f"There is no lower bound, because {reason}.")
        return chosen, None
    took = time.perf_counter() - started
    if settings.plan_for is None and settings.objectives == ["loss"] and not np.array_equal(proof.opened, opened):
        earlier, (chosen, _) = chosen, choose(problem, finder.assessor, np.array([opened, proof.opened]))
        if chosen != earlier:
            remark("The work on the bound found a better configuration than the search had, and that is the answer.")
    return chosen, Bound(max(proof.loss_kw, 0.0), None, took, proof.nodes)


def with_gap(bound: Bound, best: State) -> Bound:
    if best.violations or best.loss_kw is None:
        return bound
    return replace(bound, loss_kw=min(bound.loss_kw, best.loss_kw), gap_percent=_gap(bound.loss_kw, best.loss_kw))


def _gap(bound_kw: float, best_kw: float) -> float:
    return max(100 * (1 - bound_kw / best_kw), 0.0) if best_kw > 0 else 0.0

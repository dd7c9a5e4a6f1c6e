"""A long series: the search sees a working set of its steps, and the answer is held against all of them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dnr_pymoo.backends.pandapower.screened import Disagreement, compare
from dnr_pymoo.backends.pandapower.series import Series
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import (
    LOADING_PERCENT,
    LOSS_KW,
    N_FIGURES,
    UNDERVOLTAGE,
    UNSOLVED_VIOLATION,
    VM_MAX_PU,
    VM_MIN_PU,
)
from dnr_pymoo.problem import DNRProblem
from dnr_pymoo.result import State

_SAMPLE = 12
# Times these, the worst value of each figure is the largest.
_WORSE = np.where(np.arange(N_FIGURES) == VM_MIN_PU, -1, 1)
_COLUMNS = {"loss_kw": LOSS_KW, "vm_min_pu": VM_MIN_PU, "vm_max_pu": VM_MAX_PU, "loading_percent": LOADING_PERCENT}


def overall(series: Series, opened: Array) -> Array:
    """The mean loss, and the worst of each other figure."""
    by_step = series.figures(opened)
    figures = _WORSE * (_WORSE * by_step).max(axis=0)
    figures[LOSS_KW] = series.steps.shares @ by_step[:, LOSS_KW]
    return figures


def missing_steps(problem: DNRProblem, by_step: Array, of_limits_only: bool) -> Array:
    """For each figure, the worst step, if it is worse than all in the working set."""
    values = (_WORSE * by_step)[:, UNDERVOLTAGE if of_limits_only else LOSS_KW + 1 :]
    known = values[problem.network.steps].max(axis=0)
    return np.unique(values.argmax(axis=0)[values.max(axis=0) > known + 1e-12 * abs(known)])


def with_steps(problem: DNRProblem, more: Array) -> DNRProblem:
    """They join the working set without any hours."""
    network = problem.network
    assert network.steps is not None and network.scenarios is not None
    hours = np.pad(network.scenarios.hours, (0, len(more)))
    return problem.anew(network=network.on_steps(np.append(network.steps, more), hours)) if len(more) else problem


def confirm(series: Series, opened: Array) -> str | None:
    """Let the judge solve a seeded sample of the steps. Returns how it disagrees, if it does."""
    sample = np.random.default_rng(0).choice(len(series.steps.hours), _SAMPLE, replace=False)
    try:
        for step, theirs in zip(sample, series.judged(opened, sample)):
            compare(series.figures(opened)[step], theirs[0], series.solver.physics.judge.tolerance_kw)
    except Disagreement as disagreement:
        return str(disagreement)
    return None


def over_all_steps(state: State, series: Series, opened: Array | None) -> State:
    """With the loss of all steps in place of the working set's."""
    if opened is None or state.loss_kw is None:
        return state
    figures = overall(series, opened)
    if figures[UNDERVOLTAGE] >= UNSOLVED_VIOLATION:
        return replace(state, loss_kw=None, energy_kwh=None)
    return replace(
        state, loss_kw=float(figures[LOSS_KW]), energy_kwh=float(figures[LOSS_KW] * series.steps.hours.sum())
    )


def series_table(series: Series, states: dict[str, Array | None]) -> pd.DataFrame:
    table = pd.DataFrame({"name": series.steps.names, "hours": series.steps.hours})
    for when, opened in states.items():
        by_step = np.full((len(table), N_FIGURES), np.nan) if opened is None else series.figures(opened)
        for name, figure in _COLUMNS.items():
            table[f"{when}_{name}"] = np.where(
                by_step[:, UNDERVOLTAGE] < UNSOLVED_VIOLATION, by_step[:, figure], np.nan
            )
    return table


def series_note(problem: DNRProblem, series: Series, is_meshed: bool) -> str:
    size, n_working = len(series.steps.hours), len(problem.network.case_weights)
    source = f"the sweep, and pandapower has confirmed the extreme ones and {_SAMPLE} at random"
    return (
        f"The energy and the worst of all {size:,} steps come from {source if series.is_swept else 'pandapower'}. "
        f"The list of violations{', the meshed present state' * is_meshed} and the plan rest on {n_working} steps: "
        "the worst before and after, and some that stand for the energy."
    )

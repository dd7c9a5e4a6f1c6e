"""Replays a plan, from the fault or from the network as it is."""

import itertools

import numpy as np

from .brute_force import Figures
from .comparing import as_state, is_close, replay


def check_steps(situation, result):
    isolating = sorted(step.index for step in result.steps if step.purpose == "isolate")
    assert isolating == np.flatnonzero(situation.isolated != situation.grid.present).tolist()
    if situation.outage and situation.settings["planned"]:
        check_planned_work(situation, result)
        return
    first = [step for step in result.steps if step.purpose in ("isolate", "reclose")]
    assert result.steps[: len(first)] == first
    check_protection(situation, result, first)
    steps = result.steps[len(first) :]
    true = replay(situation, [(step.action, step.index) for step in steps])
    assert np.flatnonzero(true.states[-1]).tolist() == result.best.open, "the steps do not lead to the answer"
    for number, step in enumerate(steps, 1):
        check_step(step, true, number)
    if (returns := np.flatnonzero(np.diff(true.unsupplied_kw) < -1e-9)).size:
        assert result.restored_after == len(first) + returns[-1] + 1
    else:
        assert result.restored_after <= len(first)
    check_customers_first(situation, steps, true)


def check_step(step, true, row):
    assert is_close(step.loss_kw, true.loss_kw[row]), f"{step} loses {true.loss_kw[row]} kW"
    assert is_close(step.unsupplied_kw, true.unsupplied_kw[row]), f"{step} leaves {true.unsupplied_kw[row]} kW off"
    assert step.within_limits == true.keeps_ratings[row], f"the verdict on {step} is wrong"


def check_protection(situation, result, steps):
    tripped = situation.tripped()
    if tripped is None:
        assert "is assumed" in " ".join(result.notes)
        return
    assert result.tripped == tripped, f"{tripped} trip, not {result.tripped}"
    reclosed = [step.index for step in steps if step.purpose == "reclose"]
    assert reclosed == [index for index in tripped if not situation.isolated[index]]
    state = situation.grid.present | as_state(situation.grid, tripped)
    for step in steps:
        state[step.index] = step.action == "open"
        check_step(step, Figures(situation, state[None]), 0)


def check_customers_first(situation, steps, true):
    """No load moves while somebody could come back within limits without it, unless that costs safety later."""
    if not true.keeps_ratings.all() or situation.loops(true.states[:1], true.live[:1])[0]:
        return
    has_load = situation.load.any(axis=0)
    for number, step in enumerate(steps):
        now, live = true.states[number], true.live[number]
        if step.purpose != "transfer" or step.meshed is False or (live == true.live[-1])[has_load].all():
            continue
        pending = np.flatnonzero(now != true.states[-1])
        states = np.tile(now, (2 ** len(pending), 1))
        states[:, pending] = list(itertools.product([False, True], repeat=len(pending)))
        was_live = situation.live_branches(now[None], live[None])[0] & live[situation.ends].all(axis=1)
        states = states[(states == now)[:, situation.gates[:, was_live].any(axis=(1, 2))].all(axis=1)]
        others = Figures(situation, states)
        gains = (others.live >= live).all(axis=1) & (others.live > live)[:, has_load].any(axis=1)
        is_allowed = (others.live <= true.live[-1]).all(axis=1) & (situation.loops(states, others.live) == 0)
        assert not (gains & is_allowed & others.keeps_ratings).any(), f"{step} comes before customers who could return"


def check_planned_work(situation, result):
    grid, before = situation.grid, situation.before_outage()
    states = [grid.present]
    for step in result.steps:
        assert states[-1][step.index] == (step.action == "close"), f"{step} changes nothing"
        assert step.purpose == "isolate" or situation.is_free[step.index], f"{step} is not allowed"
        states.append(states[-1] ^ as_state(grid, [step.index]))
    assert np.flatnonzero(states[-1]).tolist() == result.best.open and not result.tripped
    true = Figures(before, np.array(states))
    kept = true.live[0] & situation.live(states[-1][None])[0] & situation.drawn.any(axis=0)
    assert true.live[:, kept].all(), "a step cuts off somebody who need not be"
    for number, step in enumerate(result.steps, 1):
        check_step(step, true, number)

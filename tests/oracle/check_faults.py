"""Holds each row of a fault study against brute force."""

import numpy as np

from .brute_force import BruteForce, Figures, Situation
from .check_reliability import check_energy
from .comparing import as_state, is_close, replay, was_within_limits


def check_faults(grid, settings, result):
    assert (result.faults is not None) == ("faults" in settings)
    assert (result.faults_after is not None) == ("faults" in settings and result.best.operations > 0)
    after = grid.in_state(as_state(grid, result.best.open))
    for studied, table in ((grid, result.faults), (after, result.faults_after)):
        for fault in [] if table is None else table.rename(columns={"index": "number"}).itertuples():
            check_fault(studied, settings, fault)


def operations_of(fault):
    if fault.verdict != "beyond limits":
        assert not fault.attempt
        return [(action, int(index)) for action, index in map(str.split, filter(None, fault.restore.split(", ")))]
    assert not fault.restore, "steps that end beyond limits are worded as an order"
    states = map(str.split, filter(None, fault.attempt.split(", ")))
    return [(state.removesuffix("d"), int(index)) for index, state in states]


def check_fault(grid, settings, fault):
    item = fault.number if fault.element == "line" else f"{fault.element}:{fault.number}"
    truth = BruteForce(Situation(grid, settings | {"outage": [item], "operation_cost_kw": 0}))
    situation = truth.situation
    operations = operations_of(fault)
    true = replay(situation, operations)
    row = truth.row_of(true.states[-1])
    where = f"fault {item}"
    if grid.failures:
        check_energy(grid, settings, fault, item)
    assert truth.is_candidate[row], f"{where} leaves off what could be supplied"
    assert is_close(fault.interrupted_kw, true.unsupplied_kw[0]), f"{where} interrupts {true.unsupplied_kw[0]} kW"
    assert is_close(fault.unsupplied_kw, true.unsupplied_kw[-1]) and is_close(fault.loss_kw, true.loss_kw[-1]), where
    assert fault.operations == len(operations), where
    assert fault.within_limits == truth.is_feasible[row] == truth.is_good.any(), f"the verdict on {where} is wrong"
    if fault.within_limits:
        best = truth.best_rows("operations")
        assert row in best, f"{where} is restored better by {np.flatnonzero(truth.states[best[0]])}"
    elif was_within_limits(situation):
        assert fault.verdict == "beyond limits", where
        assert len(operations) <= truth.operations[truth.is_full].min(), f"{where} takes needless operations"
    if (tripped := situation.tripped()) is not None:
        assert fault.tripped == ", ".join(map(str, tripped)), f"{where} trips {tripped}"
        at_once = Figures(situation, (grid.present | as_state(grid, tripped))[None])
        assert is_close(fault.tripped_kw, at_once.unsupplied_kw[0]), f"{where} cuts off {at_once.unsupplied_kw[0]} kW"

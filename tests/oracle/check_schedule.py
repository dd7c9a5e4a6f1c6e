"""Holds a schedule against dynamic programming over all states."""

import numpy as np

from .brute_force import BruteForce, Figures, Situation
from .check_steps import check_step
from .comparing import as_state, is_close, is_less, replay


def check_schedule(grid, settings, result):
    schedule, table, terms = result.schedule, settings["scenarios"], settings["schedule"]
    truth = BruteForce(Situation(grid, settings))
    rows = [Situation(grid, settings | {"scenarios": table.iloc[[row]].assign(hours=1.0)}) for row in range(len(table))]
    steps = [Figures(situation, truth.states) for situation in rows]
    energy = np.array([step.loss_kw * hours for step, hours in zip(steps, table.hours)])
    keeps = np.array([step.keeps_ratings for step in steps])

    firsts = [period.first for period in schedule.periods]
    assert firsts[0] == 0 and firsts == sorted(set(firsts))
    before, operations, path = grid.present, 0, []
    for period, end in zip(schedule.periods, [*firsts[1:], len(table)]):
        row = truth.row_of(as_state(grid, period.open))
        assert truth.is_full[row] and (period.first == 0 or (before != truth.states[row]).any())
        assert is_close(period.energy_kwh, energy[period.first : end, row].sum()), f"the energy of {period} differs"
        assert period.within_limits == keeps[period.first : end, row].all()
        check_change(rows[period.first], before, period)
        operations += (before != truth.states[row]).sum()
        before = truth.states[row]
        path += [row] * (end - period.first)
    assert (result.best.open, result.steps) == (schedule.periods[0].open, schedule.periods[0].steps)
    assert schedule.operations == operations and len(firsts) - 1 <= terms.get("changes", np.inf)
    assert is_close(schedule.energy_kwh, energy[range(len(table)), path].sum())
    is_feasible = keeps[range(len(table)), path].all() and operations <= terms.get("operations", np.inf)
    assert schedule.within_limits == is_feasible == (result.status == "feasible")

    allowed = np.where(keeps & truth.is_full, energy, np.inf)
    # A tie that is dead now is energised only to carry load, and then stays live.
    ends = truth.situation.joined(np.vstack([grid.present, truth.states])).sum(axis=2)
    ends = ends[:, ends[0] == 0] * bool(grid.switches)
    is_barred = ((ends[:, None] == 0) & (ends == 1) | (ends[:, None] > 0) & (ends == 0)).any(axis=2)
    assert not is_barred[np.append(0, np.add(path, 1))[:-1], np.add(path, 1)].any(), "a dead tie is misused"
    is_whole = ~is_barred[0, 1:]
    single = least_cost(np.where(is_whole, allowed, np.inf), truth.states, grid.present, terms | {"changes": 0})
    cost = (schedule.energy_kwh or 0) + terms.get("operation_cost_kwh", 0) * operations
    if result.proven or settings.get("local_search", True) and not ends.any():
        least = (
            single
            if ends.any() and terms.get("changes") == 0
            else least_cost(allowed, truth.states, grid.present, terms)
        )
        assert is_feasible == np.isfinite(least), f"the best schedule costs {least}"
        assert not is_feasible or is_close(cost, least), f"the schedule costs {cost}, and the best {least}"
    if result.proven or settings.get("local_search", True):
        fixed = allowed.sum(axis=0)[is_whole].min()
        assert is_close(schedule.fixed_energy_kwh, fixed if np.isfinite(fixed) else 0), f"a single one loses {fixed}"
        if np.isfinite(single):
            assert is_feasible and not is_less(single, cost) and is_close(cost + schedule.gain_kwh, single)
        elif is_feasible:
            assert schedule.gain_kwh is None


def check_change(situation, before, period):
    true = replay(situation, [(step.action, step.index) for step in period.steps], before)
    assert np.flatnonzero(true.states[-1]).tolist() == period.open, "the steps do not lead to their period"
    assert len(period.steps) == period.operations
    for number, step in enumerate(period.steps, 1):
        check_step(step, true, number)


def least_cost(energy, states, present, terms):
    """`energy` is by step and state, and infinite beyond limits."""
    apart = (states[:, None] != states).sum(axis=2)
    best = {(state, int((states[state] != present).sum()), 0): energy[0, state] for state in range(len(states))}
    for step in energy[1:]:
        earlier, best = best, {}
        for (source, operations, changes), so_far in earlier.items():
            for state in np.flatnonzero(np.isfinite(so_far + step)).tolist():
                key = state, operations + apart[source, state], (changes + (state != source)) * ("changes" in terms)
                if key[1] <= terms.get("operations", np.inf) and key[2] <= terms.get("changes", 0):
                    best[key] = min(best.get(key, np.inf), so_far + step[state])
    price, cap = terms.get("operation_cost_kwh", 0), terms.get("operations", np.inf)
    return min((so_far + price * key[1] for key, so_far in best.items() if key[1] <= cap), default=np.inf)

"""What the checks share."""

import numpy as np

from .brute_force import Figures


def as_state(grid, opened):
    return np.isin(np.arange(len(grid.present)), opened)


def is_close(value, true):
    return np.isclose(value or 0.0, np.nan_to_num(true), rtol=1e-5, atol=1e-5)


def is_less(values, rival):
    return values < rival - 1e-5 * abs(rival) - 1e-7


def was_within_limits(situation):
    """Before the outage, but by the ratings after it. Only otherwise may a violation be held."""
    return Figures(situation.before_outage(), situation.grid.present[None]).keeps_ratings[0]


def replay(situation, operations, start=None):
    """The figures after each, by default from the isolated state on. None may cut anybody off."""
    states = [situation.isolated if start is None else start]
    for action, index in operations:
        assert situation.is_free[index] and states[-1][index] == (action == "close"), f"{action} {index} cannot be done"
        states.append(states[-1] ^ as_state(situation.grid, [index]))
    figures = Figures(situation, np.array(states))
    has_customers = situation.drawn.any(axis=0)
    assert (figures.live[1:] >= figures.live[:-1])[:, has_customers].all(), "a step cuts somebody off"
    return figures


def check_figures(situation, state):
    true = Figures(situation, as_state(situation.grid, state.open)[None])
    for name in ("loss_kw", "vm_min_pu", "vm_max_pu", "loading_percent", "operations", "unsupplied_kw"):
        value, expected = getattr(state, name), getattr(true, name)[0]
        assert is_close(value, expected), f"{name} is {value}, not {expected}"
    assert state.unsupplied_buses == np.flatnonzero(~true.live[0]).tolist()
    named = [violation for violation in state.violations if violation.element]
    assert len(named) == np.count_nonzero(true.excesses), f"the violations are {named}"
    for function, value in true.objectives.items():
        assert not callable(function) or is_close(state.objectives[function.__name__], value[0]), f"{function} differs"

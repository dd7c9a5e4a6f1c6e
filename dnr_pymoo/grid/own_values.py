"""The values of the user's own functions, as further columns of the figures."""

from collections.abc import Callable

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.figures import LOSS_KW, is_unsolved
from dnr_pymoo.grid.question import Question
from dnr_pymoo.objectives.flows import Flows, PowerFlow
from dnr_pymoo.objectives.own import HUGE

# By the name of a field of `PowerFlow`, that field of some rows of a batch.
Fields = Callable[[str, Array | slice], Array]


def with_own_values(question: Question, opened: Array, figures: Array, fields: Fields) -> Array:
    """A configuration without a solution is shown to no function."""
    values = np.full((len(figures), len(question.functions)), HUGE)
    is_solved = ~is_unsolved(figures)
    rows = slice(None) if is_solved.all() else np.flatnonzero(is_solved)
    wiring, cases = question.graph.wiring, question.load_cases
    others: dict[str, Callable[[], Array]] = {
        "closed": lambda: question.graph.closed_elements(opened[rows]),
        "loss_kw": lambda: figures[rows, LOSS_KW],
        "hours": lambda: np.ones(1) if cases is None else cases.hours,
        "buses": lambda: wiring.index[: wiring.n_buses],
        "lines": lambda: wiring.index[wiring.lines],
        "elements": lambda: wiring.elements,
    }
    if is_solved.any():
        flows = Flows(lambda name: others[name]() if name in others else fields(name, rows))
        for column, function in enumerate(question.functions):
            values[rows, column] = function(flows)
    return np.hstack([figures, values])


def with_values_of_one(question: Question, opened: Array, figures: Array, flows: PowerFlow | None) -> Array:
    """The same for one row."""
    return with_own_values(question, opened[None], figures[None], lambda name, _: getattr(flows, name)[None])[0]


def with_best_values(question: Question, figures: Array) -> Array:
    """Values that no function can beat."""
    return np.hstack([figures, np.full((len(figures), len(question.functions)), -HUGE)])

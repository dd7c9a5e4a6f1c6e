"""Where the search has seen only an approximation, a dearer verdict decides among its best and their neighbours."""

from collections.abc import Callable

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.grid.exchanges import best_first, scores
from dnr_pymoo.problem import DNRProblem


def neighbours(problem: DNRProblem, opened: Array) -> Array:
    """The configurations in which one key of this one has moved a place or two, the engine's best first."""
    keys, lengths = problem.codification.encode(opened[None]), [len(own) for own in problem.codification.loop_vectors]
    moves = np.vstack([np.diag(step / np.array(lengths)) for step in (-2, -1, 1, 2)])
    found = np.unique(problem.codification.decode((keys + moves) % 1), axis=0)
    found = found[(found != opened).any(axis=1)]
    return found[best_first(scores(problem, found, problem.solver.solve(found)))] if len(found) else found


def refined(problem: DNRProblem, found: Array, verdict: Callable[[Array], Array], width: int, rounds: int) -> Array:
    """The best by the `verdict`, which gives a configuration's figures. Each round tries `width` neighbours."""
    if problem.n_obj > 1 or not problem.n_var:
        return found
    known = {own.tobytes(): (own, verdict(own)) for own in found}
    centre = found[:0]
    while True:
        opened, figures = (np.array(part) for part in zip(*known.values()))
        best = opened[best_first(scores(problem, opened, figures))[0]]
        if np.array_equal(best, centre) or (rounds := rounds - 1) < 0:
            return best[None]
        centre, untried = best, [own for own in neighbours(problem, best) if own.tobytes() not in known]
        known |= {own.tobytes(): (own, verdict(own)) for own in untried[:width]}

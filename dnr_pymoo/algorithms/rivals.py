"""Those of pymoo's algorithms that do not take `pop_size` as the others do, so that one setting sizes them all.

Stored results and checkpoints name these functions.
"""

from typing import Any

from pymoo.algorithms.soo.nonconvex import brkga
from pymoo.algorithms.soo.nonconvex.es import ES
from pymoo.algorithms.soo.nonconvex.random_search import RandomSearch
from pymoo.core.algorithm import Algorithm

from dnr_pymoo.algorithms.base import named_parameters, refuse_unknown, require_number
from dnr_pymoo.algorithms.brkga import BRKGA, LARGEST_POPULATION


def pymoo_brkga(pop_size: int, elite_fraction: float, mutant_fraction: float, rho_e: float, **kwargs: Any) -> Algorithm:
    ours = BRKGA(pop_size, elite_fraction, mutant_fraction, rho_e)
    sizes = {
        "n_elites": ours.n_elite,
        "n_mutants": ours.n_mutants,
        "n_offsprings": pop_size - ours.n_elite - ours.n_mutants,
    }
    return _made(brkga.BRKGA, {**sizes, "bias": rho_e, "eliminate_duplicates": True, **kwargs})


def evolution_strategy(pop_size: int, **kwargs: Any) -> Algorithm:
    require_number("pop_size", pop_size, 6, LARGEST_POPULATION, whole=True)
    return _made(ES, {"n_offsprings": pop_size, "pop_size": max(pop_size // 7, 3), **kwargs})


def random_search(pop_size: int, **kwargs: Any) -> Algorithm:
    require_number("pop_size", pop_size, 1, LARGEST_POPULATION, whole=True)
    return _made(RandomSearch, {"n_points_per_iteration": pop_size, **kwargs})


def _made(kind: type, arguments: dict[str, Any]) -> Algorithm:
    refuse_unknown(kind.__name__, arguments, named_parameters(kind))
    return kind(**arguments)

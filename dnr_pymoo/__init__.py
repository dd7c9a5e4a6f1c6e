"""Distribution network reconfiguration with a parallel multi-population BRKGA, as a pymoo plugin.

The names in `__all__` and those of `dnr_pymoo.plots` are public. They load on first use, because pandapower takes
seconds to import and neither `--help` nor BRKGA on another problem needs it.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dnr_pymoo.algorithms.branch_exchange import BranchExchange
    from dnr_pymoo.algorithms.brkga import BRKGA
    from dnr_pymoo.algorithms.evaluator import RepairingEvaluator
    from dnr_pymoo.algorithms.exhaustive import Exhaustive
    from dnr_pymoo.algorithms.islands import Islands
    from dnr_pymoo.backends.pandapower.readers.cases import load_case
    from dnr_pymoo.backends.reading import read_network
    from dnr_pymoo.common.errors import InputError
    from dnr_pymoo.problem import DNRProblem
    from dnr_pymoo.result import Result, State
    from dnr_pymoo.studies.solve import solve

_HOMES = {
    "BRKGA": "algorithms.brkga",
    "BranchExchange": "algorithms.branch_exchange",
    "DNRProblem": "problem",
    "Exhaustive": "algorithms.exhaustive",
    "InputError": "common.errors",
    "Islands": "algorithms.islands",
    "RepairingEvaluator": "algorithms.evaluator",
    "Result": "result",
    "State": "result",
    "load_case": "backends.pandapower.readers.cases",
    "read_network": "backends.reading",
    "solve": "studies.solve",
}
__all__ = [
    "BRKGA",
    "BranchExchange",
    "DNRProblem",
    "Exhaustive",
    "InputError",
    "Islands",
    "RepairingEvaluator",
    "Result",
    "State",
    "load_case",
    "read_network",
    "solve",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dnr_pymoo' has no attribute '{name}'")
    return getattr(importlib.import_module(f"dnr_pymoo.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""The answer, as plain data. Unknown figures are None."""

from dnr_pymoo.result.effort import Bound, Progress, Search
from dnr_pymoo.result.result import Export, Result
from dnr_pymoo.result.state import Placed, Reliability, State, Violation, as_placed, in_words
from dnr_pymoo.result.switching import ByHand, Period, Schedule, Step

__all__ = [
    "Bound",
    "ByHand",
    "Export",
    "Period",
    "Placed",
    "Progress",
    "Reliability",
    "Result",
    "Schedule",
    "Search",
    "State",
    "Step",
    "Violation",
    "as_placed",
    "in_words",
]

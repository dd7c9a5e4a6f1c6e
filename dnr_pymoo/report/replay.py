"""The states that a plan passes through."""

from collections.abc import Iterator

from dnr_pymoo.grid.switching.wiring import Id, Wiring
from dnr_pymoo.result import Result


def is_fault(result: Result) -> bool:
    return bool(result.question.outage) and not result.config["planned"]


def states(result: Result) -> Iterator[tuple[Wiring, frozenset[Id]]]:
    """Before the first step, which is just after a fault has tripped, and after each."""
    question = result.question
    isolated, found = question.graph.wiring, question.found
    wiring, state = (question.trip.wiring, question.trip.state) if is_fault(result) else (found, found.present)
    yield wiring, state
    isolated_after = result.isolated_after
    for number, step in enumerate(result.steps, 1):
        state = state | {step.index} if step.action == "open" else state - {step.index}
        if number >= isolated_after and wiring is not isolated:
            # Lines that only an unnamed breaker had taken out are back.
            state = state - (wiring.present - found.present) | isolated.present - found.present
            wiring = isolated
        yield wiring, state

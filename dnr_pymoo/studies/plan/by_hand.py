"""What must be done between the steps, because the model has no switch for it."""

from collections.abc import Iterable, Iterator

from dnr_pymoo.common.errors import some
from dnr_pymoo.grid.question import Question
from dnr_pymoo.grid.switching.isolation import Isolation
from dnr_pymoo.grid.switching.wiring import Id
from dnr_pymoo.result import ByHand, Step

_NO_SWITCH = "The model has no switch for that."
_NO_STEP = "No numbered step does that."
_ONLY_MARKED = "The model has it out of service, but shows no open switch there."


def to_isolate(isolation: Isolation, after_step: int) -> Iterator[ByHand]:
    for part in isolation.unconfirmed:
        yield ByHand(0, f"make sure that {part} is disconnected on each side", "isolate", _ONLY_MARKED)
    for part in isolation.by_hand:
        yield ByHand(after_step, f"switch off {part}", "isolate", _NO_SWITCH)


def after_a_fault(question: Question) -> Iterator[ByHand]:
    yield from to_isolate(question.isolation, 0)
    for device in question.trip.unnamed_reclosed:
        yield ByHand(len(question.graph.isolation), f"close {device} again", "reclose", _NO_STEP)


def in_planned_work(question: Question, steps: list[Step], isolated_after: int) -> Iterator[ByHand]:
    if buses := question.isolation.generators:
        cuts = [done for done, step in enumerate(steps) if step.purpose in ("isolate", "shed")]
        operation = f"stop the generation at bus {some(buses)}"
        yield ByHand(min([*cuts, isolated_after]), operation, "isolate", "It could feed the zone during the work.")
    yield from to_isolate(question.isolation, isolated_after)


def around_a_disconnector(question: Question, index: Id, number: int) -> Iterator[ByHand]:
    """No other switch bounds the zone there, and it carries current."""
    name = question.found.label(question.graph.element, index)
    reason = "A disconnector cannot break a current. Customers of that breaker are off until it closes again."
    yield ByHand(number - 1, f"open the nearest breaker that takes the current off {name}", "shed", reason)
    yield ByHand(number, "close that breaker again", "reclose", _NO_STEP)


def as_notes(actions: Iterable[ByHand]) -> list[str]:
    return [
        f"{f'After step {action.after_step}' if action.after_step else 'Before the first step'}, "
        f"{action.operation}. {action.reason}"
        for action in actions
    ]

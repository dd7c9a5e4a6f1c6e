"""The exception for bad input, and the wording that its messages share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

MOST_FAULTS_SHOWN = 100


class InputError(ValueError):
    """A network, table or setting that cannot be used. The message names the cause and the place."""


class FunctionError(InputError):
    """One of the user's own functions has failed. Its traceback is that of the cause."""


def raise_faults(subject: str, faults: Sequence[str]) -> None:
    """Raise one error that lists all `faults`, if there are any."""
    if len(faults) == 1:
        raise InputError(f"{subject}: {faults[0]}")
    if faults:
        lines = [f"  - {fault}" for fault in faults[:MOST_FAULTS_SHOWN]]
        if len(faults) > MOST_FAULTS_SHOWN:
            lines.append(f"  and {len(faults) - MOST_FAULTS_SHOWN:,} more")
        raise InputError("\n".join([f"{subject} has {len(faults):,} faults:", *lines]))


def some(items: Iterable[object], most: int = 12) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Such as "1 bus" or "1,200 buses"."""
    plural = f"{noun}es" if noun.endswith(("s", "ch")) else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence with the choice that was probably meant, or else with all of them."""
    choices = list(choices)
    close = get_close_matches(str(word), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {some(choices, 30)}."


def first_line(error: BaseException) -> str:
    """What a library's exception says, short enough to stand inside one of our messages."""
    return (str(error).strip() or type(error).__name__).splitlines()[0][:300]


def large_count(count: int | None, log10: float) -> str:
    return f"{count:,}" if count is not None else f"about {10 ** (log10 % 1):.1f}e{int(log10)}"


def label(index: int | None, name: str | None) -> str:
    if name and name.casefold() not in (f"{kind} {index}" for kind in ("bus", "line", "switch")):
        return f"{index} ({name})"
    return str(index)


def noun(table: str) -> str:
    """What a user calls an element of this table."""
    return {"trafo": "transformer", "trafo3w": "three-winding transformer", "gen": "generator"}.get(table, table)

"""Doubts about the input that do not stop a run. Each is logged at once, and becomes a note of the result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("remarks", default=None)


def remark(text: str) -> None:
    logging.getLogger(__name__).warning(text)
    collected = _collected.get()
    if collected is not None:
        collected.append(text)


@contextmanager
def collecting_remarks() -> Iterator[list[str]]:
    """All remarks since the outermost such block began."""
    outer = _collected.get()
    collected = [] if outer is None else outer
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)

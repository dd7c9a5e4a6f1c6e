"""The one way into dss-python. Its contexts are never freed and cannot be pickled, so a process reuses its own."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

from dnr_pymoo.common.errors import InputError, first_line

_LOCK = threading.RLock()
REDEFINED, UNSETTLED = 266, 485  # warnings, which dss-python raises
WHOLE_MATRIX = 2
SNAPSHOT, DAILY = 0, 1  # modes
CONTROLS_OFF, CONTROLS_STATIC = -1, 0
_PERMISSIONS = ("AllowEditor", "AllowChangeDir", "AllowDOScmd", "AllowForms")


class Vocabulary(NamedTuple):
    """In lower case, and in the order in which OpenDSS resolves an abbreviation."""

    commands: list[str]
    options: list[str]


def library() -> Any:
    try:
        import dss
    except ImportError:
        raise InputError('An OpenDSS model needs dss-python. In the clone, run: pip install ".[opendss]"') from None
    return dss


@contextmanager
def context(purpose: str = "circuit") -> Iterator[Any]:
    """For one thread at a time. The permissions belong to the whole process, so they are given back afterwards."""
    shared = library().DSS
    with _LOCK:
        given = [name for name in _PERMISSIONS if getattr(shared, name)]
        try:
            for name in given:
                setattr(shared, name, False)
            yield _context_for(purpose)
        finally:
            for name in given:
                setattr(shared, name, True)


@cache
def _context_for(purpose: str) -> Any:
    return library().DSS.NewContext()


def start_afresh(dss: Any) -> None:
    run(dss, ["clear", "set defaultbasefrequency=60"])  # which outlives a circuit


def run(dss: Any, commands: Iterable[str]) -> None:
    """Controls that do not settle in one of the script's own solutions are no error."""
    text, failure = dss.Text, library().DSSException
    for command in commands:
        try:
            text.Command = command
        except failure as error:
            if error.args[0] != UNSETTLED:
                raise


def message_of(error: Any) -> str:
    return first_line(Exception(" ".join(str(error.args[1]).split())))


def mode_named(word: str) -> int | None:
    """None for one that cannot be set before the circuit is solved."""
    with context("scratch") as scratch:
        run(scratch, ["clear", "new circuit.scratch"])
        try:
            scratch.Text.Command = f'set mode="{word}"'
        except library().DSSException:
            return None
        return int(scratch.ActiveCircuit.Solution.Mode)


@cache
def vocabulary() -> Vocabulary:
    with context("scratch") as dss:
        executive = dss.Executive
        commands = [executive.Command(number + 1).lower() for number in range(executive.NumCommands)]
        options = [executive.Option(number + 1).lower() for number in range(executive.NumOptions)]
        return Vocabulary(commands, options)


@cache
def properties(kind: str) -> list[str]:
    """Those of a class, in their order."""
    with context("scratch") as scratch:
        scratch.Text.Commands(["clear", "new circuit.scratch"])
        with suppress(library().DSSException):  # a control without its element exists all the same
            scratch.Text.Command = f"new {kind}.scratch"
        scratch.ActiveCircuit.SetActiveClass(kind)
        scratch.ActiveClass.Name = "scratch"
        return [name.lower() for name in scratch.ActiveCircuit.ActiveDSSElement.AllPropertyNames]

"""An OpenDSS model as data."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

DIGEST_PREFIX = "2:"  # earlier releases wrote commands out in another way, and their digests have none


class Command(NamedTuple):
    text: str  # for the circuit that we hold, which stays a snapshot
    as_written: str  # as OpenDSS runs it for the user
    file: str
    line: int
    target: str = ""  # the object that it names, as class.name in lower case

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"


@dataclass(frozen=True, eq=False)
class Model:
    """The commands that define the circuit, from all of its files. None of them writes or runs anything."""

    path: str
    commands: list[Command] = field(repr=False)
    coordinates: dict[str, tuple[float, float]] = field(repr=False)  # by bus
    files: list[str]
    notes: list[str]
    encoding: str
    leaves_snapshot: bool  # the script, as OpenDSS itself would run it, sets another mode
    daily_step_h: float | None  # if it ends in the daily mode
    has_controls_on: bool
    duplicates: frozenset[str]  # objects that share a name, as `Command.target`; the later ones are renamed

    @cached_property
    def digest(self) -> str:
        script = "\n".join(command.as_written for command in self.commands)
        return DIGEST_PREFIX + hashlib.sha256(script.encode(errors="replace")).hexdigest()

    def place(self, target: str) -> str:
        return next((command.place for command in self.commands if command.target == target), self.path)

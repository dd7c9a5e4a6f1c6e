"""Reading an OpenDSS script without running it.

Each command is written out anew, with its verb, object and doubtful properties in full, so that OpenDSS cannot take it
for anything other than what was checked here.
"""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from dnr_pymoo.backends.opendss.library import library, properties, vocabulary
from dnr_pymoo.backends.opendss.model import Command, Model
from dnr_pymoo.backends.opendss.script import allowed
from dnr_pymoo.backends.opendss.script.paths import located, moved
from dnr_pymoo.backends.opendss.script.tokens import Parameter, in_full, keyed, parameters, quoted
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.spreadsheets.text import read_text

_DEEPEST, _MOST_LINES = 50, 5_000_000
_VARIABLE = re.compile(r"(?<![\w@])@\w+")


def read_script(path: Path) -> Model:
    reader = _Reader(path)
    reader.read(path)
    if not any(own.target.startswith("circuit.") for own in reader.commands):
        raise InputError(f"{path} defines no circuit. Give the master file, which leads to 'New Circuit'.")
    if reader.skipped:
        listed = some((f"{what} ({place})" for what, place in reader.skipped.items()), 20)
        reader.notes.append(f"Only what defines the circuit is read, as a snapshot. Skipped: {listed}.")
    return Model(
        str(path),
        reader.commands,
        reader.coordinates,
        reader.files,
        reader.notes,
        reader.encoding,
        reader.leaves_snapshot,
    )


class _Reader:
    def __init__(self, master: Path) -> None:
        self.commands, self.notes, self.skipped = list[Command](), list[str](), dict[str, str]()
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.files, self.encoding, self.leaves_snapshot = list[str](), "utf-8", False
        self._folder, self._active, self._variables = master.parent, "", dict[str, str]()
        self._open_files, self._lines_read, self._here = list[Path](), 0, Command("", "", 0)

    def read(self, path: Path) -> None:
        text, assumed = read_text(path)
        self.encoding, self._folder, is_comment = assumed or self.encoding, path.parent, False
        self._open_files.append(path.resolve())
        self.files.append(str(path))
        for number, line in enumerate(text.split("\n"), 1):
            if is_comment or line.lstrip().startswith("/*"):
                is_comment = "*/" not in line
                continue
            self._here, self._lines_read = Command("", str(path), number), self._lines_read + 1
            try:
                self._take(line.replace("\u00a0", " "))
            except ValueError as error:
                raise error if isinstance(error, InputError) else InputError(f"{self._here.place}: {error}.") from None
        self._open_files.pop()

    def _take(self, line: str) -> None:
        if "@" in line and not line.lstrip().lower().startswith("var"):
            line = _VARIABLE.sub(lambda found: self._variables.get(found[0].lower(), found[0]), line)
        line = re.sub(r"^\s*~", "~ ", line)
        if (first := next(given := parameters(line), None)) is None:
            return
        if first.key:  # class.name.property=value, or a property of the active object
            target, _, key = first.key.rpartition(".")
            self._edit("edit", target or self._active, f"{key}={first.raw} {line[first.end :]}")
            return
        verb = in_full(first.value, vocabulary().commands)
        if verb in ("new", "edit", "batchedit", "select"):
            if (own := next(given, None)) is None or own.key and not in_full(own.key, ["object", "element"]):
                raise ValueError(f"{verb} needs an object, such as Line.tie")
            self._edit("edit" if verb == "select" else verb, own.value, "" if verb == "select" else line[own.end :])
        elif verb in ("more", "m", "~"):
            self._edit("edit", self._active, line[first.end :])
        elif verb in allowed.COMMANDS:
            self._keep(f"{verb} {line[first.end :]}")
        elif verb is None:
            raise ValueError(f"OpenDSS has no command {first.value[:40]!r}")
        else:
            self._other(verb, given)

    def _other(self, verb: str, given: Iterator[Parameter]) -> None:
        if verb in ("set", "solve"):
            self._set(given)
            if verb == "solve":
                self._keep("solve")
        elif verb in ("redirect", "compile"):
            self._include(_first(given, verb), stays=verb == "compile")
        elif verb in ("buscoords", "latlongcoords"):
            self._read_coordinates(_first(given, verb), -1 if verb == "latlongcoords" else 1)
        elif verb == "setbusxy":
            own = {own.key: own.value for own in keyed(given, ["bus", "x", "y"])}
            self._locate([own.get(key, "") for key in ("bus", "x", "y")], 1)
        elif verb == "cd":
            self._change_folder(_first(given, verb))
        elif verb == "var":
            self._variables |= {own.key: own.raw for own in given if own.key.startswith("@")}
        elif verb in ("clear", "clearall"):
            self.commands = [own for own in self.commands if own.text.startswith("set defaultbasefrequency")]
        elif verb in allowed.REFUSED_COMMANDS:
            raise ValueError(f"{verb} writes files and changes the circuit. Run it in OpenDSS, and save the circuit")
        else:
            self._skip(verb)

    def _edit(self, verb: str, target: str, rest: str) -> None:
        target = target if "." in target else f"{self._active.partition('.')[0]}.{target}"
        kind, _, name = target.lower().partition(".")
        if not kind or not name:
            raise ValueError("it is not clear which object is meant. Name it, as in Edit Line.tie")
        if kind not in allowed.PLAIN_CLASSES:
            rest = " ".join(self._guarded(kind, keyed(parameters(rest), _properties(kind))))
        elif "file" in rest.lower():
            rest = " ".join(f"{own.key}{'=' * bool(own.key)}{self._with_path(own)}" for own in parameters(rest))
        self._keep(f"{verb} {quoted(target)} {rest}", target.lower())
        self._active = "vsource.source" if kind == "circuit" else self._active if verb == "batchedit" else target

    def _guarded(self, kind: str, given: Iterator[Parameter]) -> Iterator[str]:
        for own in given:
            if not allowed.is_safe(kind, own.key, own.value):
                self._skip(f"{own.key} of a {kind}")
            else:
                is_file = own.key in allowed.FILE_PROPERTIES
                yield f"{own.key}={quoted(str(self._file(own.value))) if is_file else self._with_path(own)}"

    def _with_path(self, own: Parameter) -> str:
        """An array may come from a file, as in mult=(file=day.csv)."""
        inner = next(parameters(own.value), None) if "file" in own.value[:20].lower() else None
        if inner is None or inner.key not in allowed.FILE_PROPERTIES:
            return own.raw
        return quoted(f"{inner.key}={quoted(str(self._file(inner.value)))} {own.value[inner.end :]}")

    def _set(self, given: Iterator[Parameter]) -> None:
        for own in keyed(given, vocabulary().options):
            if own.key in allowed.OPTIONS:
                self._keep(f"set {own.key}={own.raw}")
            elif own.key == "datapath":
                self._change_folder(own.value)
            elif own.key in ("object", "element"):
                self._edit("edit", own.value, "")
            elif own.key != "mode" or own.value[:1].lower() != "s":
                self.leaves_snapshot |= own.key == "mode"
                self._skip(f"set {own.key}" + f"={own.value}" * (own.key == "mode"))

    def _include(self, name: str, stays: bool) -> None:
        path, folder = self._file(name, ".dss"), self._folder
        if path.resolve() in self._open_files:
            chain = " > ".join(own.name for own in (*self._open_files, path))
            raise ValueError(f"the redirects run in a loop: {chain}")
        if len(self._open_files) > _DEEPEST or self._lines_read > _MOST_LINES:
            raise ValueError(f"the redirects go over {_DEEPEST} deep, or to over {_MOST_LINES:,} lines")
        self.read(path)
        self._folder = self._folder if stays else folder

    def _file(self, name: str, suffix: str = "") -> Path:
        path = located(self._folder, name) or located(self._folder, name + suffix)
        if path is None and (path := moved(self._folder, name)):
            self.notes.append(f"{self._here.place}: {name} does not exist, so {path} is read in its place.")
        if path is None or not path.is_file():
            raise ValueError(f"there is no file {name} in {self._folder}")
        return path

    def _change_folder(self, name: str) -> None:
        if (path := located(self._folder, name)) and path.is_dir():
            self._folder = path
        else:
            self._skip(f"the missing folder {name}")

    def _read_coordinates(self, name: str, order: int) -> None:
        try:
            text = read_text(self._file(name))[0]
        except ValueError:
            text = ""
            self.notes.append(f"{self._here.place}: the coordinates in {name} cannot be read, and are not drawn.")
        for line in text.split("\n"):
            self._locate([own.strip("\"'") for own in re.split(r"[\s,;]+", line.strip())], order)

    def _locate(self, words: list[str], order: int) -> None:
        with contextlib.suppress(ValueError):  # a heading or a comment
            x, y = map(float, words[1:3][::order])
            if abs(x) + abs(y) < 1e12:
                self.coordinates[words[0].lower()] = x, y

    def _keep(self, text: str, target: str = "") -> None:
        self.commands.append(Command(text, self._here.file, self._here.line, target))

    def _skip(self, what: str) -> None:
        self.skipped.setdefault(what, f"{Path(self._here.file).name}, line {self._here.line}")


def _first(given: Iterator[Parameter], verb: str) -> str:
    if (own := next(given, None)) is None:
        raise ValueError(f"{verb} needs a path")
    return own.value


def _properties(kind: str) -> list[str]:
    if kind not in (own.lower() for own in library().DSS.Classes):
        raise ValueError(f"dss-python has no class {kind[:40]!r}")
    return properties(kind)

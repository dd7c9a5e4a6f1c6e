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

_DEEPEST = 50
_MOST_LINES = 5_000_000
_VARIABLE = re.compile(r"(?<![\w@])@\w+")


def read_script(path: Path) -> Model:
    reader = _Reader(path)
    reader.read(path)
    if not any(command.target.startswith("circuit.") for command in reader.commands):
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
        self.commands: list[Command] = []
        self.notes: list[str] = []
        self.skipped: dict[str, str] = {}  # what was skipped, and where it first came
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.files: list[str] = []
        self.encoding = "utf-8"
        self.leaves_snapshot = False
        self._folder = master.parent
        self._active = ""  # the object that a command without one refers to
        self._variables: dict[str, str] = {}
        self._open_files: list[Path] = []
        self._lines_read = 0
        self._here = Command("", "", 0)  # the file and line that are being read

    def read(self, path: Path) -> None:
        text, assumed = read_text(path)
        self.encoding = assumed or self.encoding
        self._folder = path.parent
        self._open_files.append(path.resolve())
        self.files.append(str(path))
        is_comment = False
        for number, line in enumerate(text.split("\n"), 1):
            if is_comment or line.lstrip().startswith("/*"):
                is_comment = "*/" not in line
                continue
            self._here = Command("", str(path), number)
            self._lines_read += 1
            try:
                self._take(line.replace("\u00a0", " "))
            except InputError as error:  # complete as it is, such as one from a file further in
                raise error from None
            except ValueError as error:
                raise InputError(f"{self._here.place}: {error}.") from None
        self._open_files.pop()

    def _take(self, line: str) -> None:
        if "@" in line and not line.lstrip().lower().startswith("var"):
            line = _VARIABLE.sub(lambda match: self._variables.get(match[0].lower(), match[0]), line)
        line = re.sub(r"^\s*~", "~ ", line)
        given = parameters(line)
        first = next(given, None)
        if first is None:
            return
        if first.key:  # class.name.property=value, or a property of the active object
            target, _, key = first.key.rpartition(".")
            self._edit("edit", target or self._active, f"{key}={first.raw} {line[first.end :]}")
            return
        verb = in_full(first.value, vocabulary().commands)
        if verb in ("new", "edit", "batchedit", "select"):
            subject = next(given, None)
            if subject is None or (subject.key and not in_full(subject.key, ["object", "element"])):
                raise ValueError(f"{verb} needs an object, such as Line.tie")
            if verb == "select":
                self._edit("edit", subject.value, "")
            else:
                self._edit(verb, subject.value, line[subject.end :])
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
            values = {parameter.key: parameter.value for parameter in keyed(given, ["bus", "x", "y"])}
            self._locate([values.get(key, "") for key in ("bus", "x", "y")], 1)
        elif verb == "cd":
            self._change_folder(_first(given, verb))
        elif verb == "var":
            self._variables |= {variable.key: variable.raw for variable in given if variable.key.startswith("@")}
        elif verb in ("clear", "clearall"):
            self.commands = [
                command for command in self.commands if command.text.startswith("set defaultbasefrequency")
            ]
        elif verb in allowed.REFUSED_COMMANDS:
            raise ValueError(f"{verb} writes files and changes the circuit. Run it in OpenDSS, and save the circuit")
        else:
            self._skip(verb)

    def _edit(self, verb: str, target: str, rest: str) -> None:
        if "." not in target:
            target = f"{self._active.partition('.')[0]}.{target}"
        kind, _, name = target.lower().partition(".")
        if not kind or not name:
            raise ValueError("it is not clear which object is meant. Name it, as in Edit Line.tie")
        if kind not in allowed.PLAIN_CLASSES:
            rest = " ".join(self._guarded(kind, keyed(parameters(rest), _properties(kind))))
        elif "file" in rest.lower():
            rest = " ".join(self._with_paths(parameters(rest)))
        self._keep(f"{verb} {quoted(target)} {rest}", target.lower())
        if kind == "circuit":
            self._active = "vsource.source"
        elif verb != "batchedit":
            self._active = target

    def _guarded(self, kind: str, given: Iterator[Parameter]) -> Iterator[str]:
        for parameter in given:
            if not allowed.is_safe(kind, parameter.key, parameter.value):
                self._skip(f"{parameter.key} of a {kind}")
            elif parameter.key in allowed.FILE_PROPERTIES:
                yield f"{parameter.key}={quoted(str(self._file(parameter.value)))}"
            else:
                yield f"{parameter.key}={self._with_path(parameter)}"

    def _with_paths(self, given: Iterator[Parameter]) -> Iterator[str]:
        for parameter in given:
            value = self._with_path(parameter)
            yield f"{parameter.key}={value}" if parameter.key else value

    def _with_path(self, parameter: Parameter) -> str:
        """An array may come from a file, as in mult=(file=day.csv)."""
        inner = next(parameters(parameter.value), None) if "file" in parameter.value[:20].lower() else None
        if inner is None or inner.key not in allowed.FILE_PROPERTIES:
            return parameter.raw
        return quoted(f"{inner.key}={quoted(str(self._file(inner.value)))} {parameter.value[inner.end :]}")

    def _set(self, given: Iterator[Parameter]) -> None:
        for option in keyed(given, vocabulary().options):
            if option.key in allowed.OPTIONS:
                self._keep(f"set {option.key}={option.raw}")
            elif option.key == "datapath":
                self._change_folder(option.value)
            elif option.key in ("object", "element"):
                self._edit("edit", option.value, "")
            elif option.key != "mode":
                self._skip(f"set {option.key}")
            elif option.value[:1].lower() != "s":  # any mode but snapshot
                self.leaves_snapshot = True
                self._skip(f"set mode={option.value}")

    def _include(self, name: str, stays: bool) -> None:
        path = self._file(name, ".dss")
        if path.resolve() in self._open_files:
            chain = " > ".join(file.name for file in (*self._open_files, path))
            raise ValueError(f"the redirects run in a loop: {chain}")
        if len(self._open_files) > _DEEPEST or self._lines_read > _MOST_LINES:
            raise ValueError(f"the redirects go over {_DEEPEST} deep, or to over {_MOST_LINES:,} lines")
        folder_before = self._folder
        self.read(path)
        if not stays:
            self._folder = folder_before

    def _file(self, name: str, suffix: str = "") -> Path:
        path = located(self._folder, name) or located(self._folder, name + suffix)
        if path is None:
            path = moved(self._folder, name)
            if path is not None:
                self.notes.append(f"{self._here.place}: {name} does not exist, so {path} is read in its place.")
        if path is None or not path.is_file():
            raise ValueError(f"there is no file {name} in {self._folder}")
        return path

    def _change_folder(self, name: str) -> None:
        path = located(self._folder, name)
        if path is not None and path.is_dir():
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
            self._locate([word.strip("\"'") for word in re.split(r"[\s,;]+", line.strip())], order)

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
    parameter = next(given, None)
    if parameter is None:
        raise ValueError(f"{verb} needs a path")
    return parameter.value


def _properties(kind: str) -> list[str]:
    if kind not in (name.lower() for name in library().DSS.Classes):
        raise ValueError(f"dss-python has no class {kind[:40]!r}")
    return properties(kind)

"""Reading an OpenDSS script. OpenDSS interprets it, and keeps the active object, the variables and all else.

This only decides which commands may reach OpenDSS, and finds the files that they name.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dnr_pymoo.backends.opendss import library as engine
from dnr_pymoo.backends.opendss.model import Command, Model
from dnr_pymoo.backends.opendss.replay import after_master
from dnr_pymoo.backends.opendss.script import allowed
from dnr_pymoo.backends.opendss.script.files import Files
from dnr_pymoo.backends.opendss.script.objects import PropertyGate
from dnr_pymoo.backends.opendss.script.tokens import Parameter, in_full, keyed, parameters, quoted
from dnr_pymoo.common.errors import InputError, some
from dnr_pymoo.common.progress import progress_bar
from dnr_pymoo.common.spreadsheets.text import read_text

_DEEPEST = 50
_MOST_LINES = 5_000_000
_MOST_NULS = 20
_MOST_NODE_STEPS = 100_000  # of a time series in the script itself, whose figures nobody reads
_VARIABLE = re.compile(r"@[^.^]*")
_NO_CIRCUIT = "{} defines no circuit{}. Give the master file, which leads to 'New Circuit'."


def read_script(path: Path) -> Model:
    with (
        engine.context("replay") as dss,
        progress_bar("reading", " lines") as bar,
    ):
        after_master.digest = None
        engine.start_afresh(dss)
        reader = _Reader(dss, path, bar)
        reader.read(path)
        if not dss.NumCircuits:
            raise InputError(_NO_CIRCUIT.format(path, ""))
        model = reader.model()
        after_master.digest = model.digest
    return model


class _Reader:
    def __init__(self, dss: Any, master: Path, bar: tqdm) -> None:
        self._dss = dss
        self._master = master
        self._bar = bar
        self._files = Files(master.parent)
        self._gate = PropertyGate(self._files, self._expanded, self._skip)
        self._commands: list[Command] = []
        self._notes: list[str] = []
        self._skipped: dict[str, str] = {}  # what was skipped, and where it first came
        self._defined_again: dict[str, str] = {}  # likewise
        self._read: list[str] = []
        self._open_files: list[Path] = []
        self._defined: set[str] = set()
        self._duplicates: set[str] = set()
        self._encoding = "utf-8"
        self._other_mode: str | None = None
        self._lines_read = 0
        self._here = "", 0  # the file and line that are being read

    def model(self) -> Model:
        solution = self._dss.ActiveCircuit.Solution
        notes = list(self._notes)
        if self._skipped:
            listed = some((f"{what} ({place})" for what, place in self._skipped.items()), 20)
            notes.append(f"Only what defines the circuit is read. Skipped: {listed}.")
        if self._defined_again:
            listed = some((f"{target} ({place})" for target, place in self._defined_again.items()), 5)
            notes.append(f"Some objects are defined again, which edits the first: {listed}.")
        if self._other_mode:
            notes.append(f"The script sets mode={self._other_mode}, but its circuit is read as a snapshot.")
        return Model(
            path=str(self._master),
            commands=self._commands,
            coordinates=self._files.coordinates,
            files=self._read,
            notes=notes,
            encoding=self._encoding,
            leaves_snapshot=self._other_mode is not None,
            daily_step_h=solution.StepSize / 3600 if solution.Mode == engine.DAILY else None,
            has_controls_on=solution.ControlMode != engine.CONTROLS_OFF,
            duplicates=frozenset(self._duplicates),
        )

    def read(self, path: Path) -> None:
        text, assumed = read_text(path, _MOST_NULS)
        self._encoding = assumed or self._encoding
        self._files.folder = path.parent
        self._open_files.append(path.resolve())
        self._read.append(str(path))
        is_comment = False
        for number, line in enumerate(text.split("\n"), 1):
            if is_comment or line.lstrip().startswith("/*"):
                is_comment = "*/" not in line
                continue
            self._here = str(path), number
            self._lines_read += 1
            self._bar.update()
            try:
                self._take(line.replace("\u00a0", " "))
            except InputError as error:  # complete as it is, such as one from a file further in
                raise error from None
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}.") from None
            self._take_remarks()
        self._open_files.pop()

    def _take_remarks(self) -> None:
        while self._files.remarks:
            self._notes.append(f"{self._here[0]}, line {self._here[1]}: {self._files.remarks.pop(0)}")

    def _take(self, line: str) -> None:
        line = re.sub(r"^\s*~", "~ ", line)
        given = parameters(line)
        first = next(given, None)
        if first is None or not first.raw:
            return
        rest = line[first.end :]
        if first.key:  # class.name.property=value, name.property=value, or a property of the active object
            *names, key = first.key.split(".", 2)
            if names:
                self._run(f"set object={quoted('.'.join(names))}")
            self._edit_active(f"{key}={first.raw} {rest}")
            return
        verb = in_full(self._expanded(first.value), engine.vocabulary().commands)
        if verb is None:
            raise ValueError(f"OpenDSS has no command {first.value[:40]!r}")
        if verb in ("new", "edit", "batchedit"):
            self._edit_named(verb, next(given, None), line)
        elif verb in ("more", "m", "~"):
            self._edit_active(rest)
        elif verb in ("set", "solve"):
            self._set(given)
            if verb == "solve":
                self._solve()
        elif verb in allowed.COMMANDS:
            self._run(f"{verb} {rest}")
        else:
            self._other(verb, given)

    def _other(self, verb: str, given: Iterator[Parameter]) -> None:
        if verb in ("redirect", "compile"):
            self._include(self._path_in(given, verb), stays=verb == "compile")
        elif verb in ("buscoords", "latlongcoords"):
            self._files.read_coordinates(self._path_in(given, verb), verb == "latlongcoords")
        elif verb == "setbusxy":
            values = {parameter.key: self._expanded(parameter.value) for parameter in keyed(given, ["bus", "x", "y"])}
            self._files.locate([values.get(key, "") for key in ("bus", "x", "y")])
        elif verb == "cd":
            self._files.change_folder(self._path_in(given, verb))
        elif verb in ("clear", "clearall"):
            self._defined.clear()
            self._run("clear")
        elif verb in allowed.REFUSED_COMMANDS:
            raise ValueError(f"{verb} writes files and changes the circuit. Run it in OpenDSS, and save the circuit")
        else:
            self._skip(verb)

    def _edit_named(self, verb: str, subject: Parameter | None, line: str) -> None:
        name = "" if subject is None else self._expanded(subject.value)
        if subject is None or "." not in name or subject.key and not in_full(subject.key, ["object", "element"]):
            raise ValueError(f"{verb} needs an object with its class, such as Line.tie")
        target = name.lower()
        rest = self._gate.passed(target.partition(".")[0], line[subject.end :])
        ours = name
        if verb == "new" and target in self._defined and not target.startswith("circuit."):
            if self._dss.ActiveCircuit.Settings.AllowDuplicates:
                # No command can name the later one, and so we give it a name that one can.
                ours = f"{name}~{len(self._commands)}"
                self._duplicates |= {target, ours.lower()}
            else:
                verb = "edit"
                self._defined_again.setdefault(target, self._place)
        elif verb == "new":
            self._defined.add(target)
        renamed = None if ours is name else f"{verb} {quoted(ours)} {rest}"
        self._run(f"{verb} {quoted(name)} {rest}", renamed, ours.lower())

    def _edit_active(self, text: str) -> None:
        if not self._dss.NumCircuits and not self._defined:
            raise ValueError("it is not clear which object is meant. Name it, as in Edit Line.tie")
        self._run(f"~ {self._gate.passed(self._dss.ActiveClass.ActiveClassName.lower(), text)}")

    def _set(self, given: Iterator[Parameter]) -> None:
        for option in keyed(given, engine.vocabulary().options):
            if option.key in allowed.OPTIONS:
                self._run(f"set {option.key}={option.raw}")
            elif option.key == "datapath":
                self._files.change_folder(self._expanded(option.value))
            elif option.key == "mode":
                self._set_mode(self._expanded(option.value))
            else:
                self._skip(f"set {option.key}")

    def _set_mode(self, word: str) -> None:
        """Any mode resets the controls, and so does the snapshot mode in its place."""
        mode = engine.mode_named(word) if word.isalnum() else None
        if mode != engine.SNAPSHOT:
            self._other_mode = word
        self._run(f"set mode={word if mode in allowed.MODES else 'snapshot'}", "set mode=snapshot")

    def _solve(self) -> None:
        circuit = self._dss.ActiveCircuit
        if self._dss.NumCircuits and circuit.Solution.Mode != engine.SNAPSHOT:
            most = max(_MOST_NODE_STEPS // max(circuit.NumNodes, 3 * circuit.Lines.Count, 100), 1)
            self._run(f"set number={min(circuit.Solution.Number, most)}")
        self._run("solve")

    def _include(self, name: str, stays: bool) -> None:
        path = self._files.find(name, ".dss")
        self._take_remarks()
        if path.resolve() in self._open_files:
            chain = " > ".join(file.name for file in (*self._open_files, path))
            raise ValueError(f"the redirects run in a loop: {chain}")
        if len(self._open_files) > _DEEPEST or self._lines_read > _MOST_LINES:
            raise ValueError(f"the redirects go over {_DEEPEST} deep, or to over {_MOST_LINES:,} lines")
        folder_before = self._files.folder
        self.read(path)
        self._files.folder = path.parent if stays else folder_before

    def _path_in(self, given: Iterator[Parameter], verb: str) -> str:
        parameter = next(given, None)
        if parameter is None:
            raise ValueError(f"{verb} needs a path")
        return self._expanded(parameter.value)

    def _expanded(self, word: str) -> str:
        """With the value that OpenDSS holds for a variable at its start."""
        if not (variable := _VARIABLE.match(word)):
            return word
        self._dss.Text.Command = f"var {quoted(variable[0])}"
        return self._dss.Text.Result + word[variable.end() :]

    def _run(self, as_written: str, ours: str | None = None, target: str = "") -> None:
        try:
            engine.run(self._dss, [as_written])
        except engine.library().DSSException as error:
            if not self._dss.NumCircuits:
                place = f" before {self._here[0]}, line {self._here[1]}"
                raise InputError(_NO_CIRCUIT.format(self._master, place)) from None
            raise ValueError(engine.message_of(error).rstrip(".")) from None
        self._commands.append(Command(ours or as_written, as_written, *self._here, target))

    def _skip(self, what: str) -> None:
        self._skipped.setdefault(what, self._place)

    @property
    def _place(self) -> str:
        return f"{Path(self._here[0]).name}, line {self._here[1]}"

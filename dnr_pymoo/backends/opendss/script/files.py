"""The files that a script names, and the folder in which they are sought."""

import contextlib
import re
from pathlib import Path

from dnr_pymoo.backends.opendss.script.paths import located, moved
from dnr_pymoo.common.spreadsheets.text import read_text


class Files:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.remarks: list[str] = []  # on the line that is being read

    def find(self, name: str, suffix: str = "") -> Path:
        path = located(self.folder, name) or located(self.folder, name + suffix)
        if path is None:
            path = moved(self.folder, name)
            if path is not None:
                self.remarks.append(f"{name} does not exist, so {path} is read in its place.")
        if path is None or not path.is_file():
            raise ValueError(f"there is no file {name} in {self.folder}")
        return path

    def change_folder(self, name: str) -> None:
        path = located(self.folder, name)
        if path is not None and path.is_dir():
            self.folder = path
        else:
            self.remarks.append(f"there is no folder {name}, so files are still sought in {self.folder}.")

    def read_coordinates(self, name: str, is_latitude_first: bool) -> None:
        try:
            text = read_text(self.find(name))[0]
        except ValueError:
            text = ""
            self.remarks.append(f"the coordinates in {name} cannot be read, and are not drawn.")
        for line in text.split("\n"):
            self.locate([word.strip("\"'") for word in re.split(r"[\s,;]+", line.strip())], is_latitude_first)

    def locate(self, words: list[str], is_latitude_first: bool = False) -> None:
        """`words` are a bus and its two coordinates."""
        with contextlib.suppress(ValueError):  # a heading or a comment
            x, y = map(float, words[1:3])
            if abs(x) + abs(y) < 1e12:
                self.coordinates[words[0].lower()] = (y, x) if is_latitude_first else (x, y)

"""Finding a file by the name that a model from Windows gives it."""

import os
from pathlib import Path, PureWindowsPath

from dnr_pymoo.common.spreadsheets.text import plain


def located(folder: Path, name: str) -> Path | None:
    """In any letter case, and with either slash."""
    written = PureWindowsPath(name.strip())
    if written.anchor and os.name != "nt":
        return None if written.drive else _descended(Path("/"), written.parts[1:])
    return _descended(folder, written.parts)


def moved(folder: Path, name: str) -> Path | None:
    """A full path from another machine, by as much of its end as lies in `folder`."""
    written = PureWindowsPath(name.strip())
    if written.anchor:
        for start in range(1, len(written.parts)):
            if path := _descended(folder, written.parts[start:]):
                return path
    return None


def _descended(path: Path, parts: tuple[str, ...]) -> Path | None:
    for part in parts:
        if os.path.exists(path / part):
            path /= part
            continue
        entries = sorted(path.iterdir()) if os.path.isdir(path) else []
        alike = [entry for entry in entries if plain(entry.name).casefold() == plain(part).casefold()]
        if not alike:
            return None
        if len(alike) > 1:
            names = " or ".join(entry.name for entry in alike)
            raise ValueError(f"{part} may mean {names}. Write it as the file is named")
        path = alike[0]
    return Path(os.path.normpath(path))

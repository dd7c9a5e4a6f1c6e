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
    ends = (written.parts[start:] for start in range(1, len(written.parts))) if written.anchor else ()
    return next(filter(None, (_descended(folder, own) for own in ends)), None)


def _descended(path: Path, parts: tuple[str, ...]) -> Path | None:
    for part in parts:
        if os.path.exists(path / part):
            path /= part
            continue
        others = sorted(path.iterdir()) if os.path.isdir(path) else []
        if not (alike := [own for own in others if plain(own.name).casefold() == plain(part).casefold()]):
            return None
        if len(alike) > 1:
            raise ValueError(f"{part} may mean {' or '.join(own.name for own in alike)}. Write it as the file is named")
        path = alike[0]
    return Path(os.path.normpath(path))

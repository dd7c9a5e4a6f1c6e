"""What the jobs of a sweep share when they run in one process: the net as read, and the problem made of it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from dnr_pymoo.common.remarks import collecting_remarks, remark

Value = TypeVar("Value")


class Latest:
    """Keeps few values, since a sweep varies its last settings fastest and a large network takes much memory."""

    def __init__(self, most: int = 1) -> None:
        self._most = most
        self._kept: list[tuple[Any, Any, list[str]]] = []

    def __call__(self, key: Any, make: Callable[[], Value]) -> Value:
        """What `make` returns, and the remarks that it makes, without calling it again for the same key."""
        for known, value, said in self._kept:
            if known == key:
                for text in said:
                    remark(text)
                return value
        del self._kept[self._most - 1 :]
        with collecting_remarks() as remarks:
            earlier = len(remarks)
            value = make()
        self._kept.insert(0, (key, value, remarks[earlier:]))
        return value


def stamp(path: Any) -> list[tuple[int, int]]:
    """Changes when the file does, or a file beside it if it is one of two tables."""
    if not isinstance(path, str) or not os.path.exists(path):
        return []
    folder = Path(path) if os.path.isdir(path) else Path(path).parent
    tables = [file for file in folder.iterdir() if file.name.casefold() in ("buses.csv", "branches.csv")]
    return [(file.stat().st_mtime_ns, file.stat().st_size) for file in (Path(path), *tables) if file.is_file()]


nets, problems, saved_nets = Latest(), Latest(), Latest(4)

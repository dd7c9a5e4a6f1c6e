"""A bounded memory of solved configurations."""

from collections.abc import Callable

import numpy as np

from dnr_pymoo.common.arrays import INDEX, Array
from dnr_pymoo.common.figures import N_FIGURES

_BYTES_PER_ENTRY = 230  # besides the key's own content
Entries = dict[bytes, bytes]


class Cache:
    """Two generations of entries: when the young one is full the old one is dropped, so what recurs stays.

    Threads need no lock. At worst two of them solve the same configuration, with the same outcome.
    """

    def __init__(self, n_loops: int, megabytes: float, n_figures: int = N_FIGURES) -> None:
        self._size = n_loops, megabytes, n_figures
        self._n_figures = n_figures
        self._half = int(megabytes * 1e6 / 2 / (4 * n_loops + _BYTES_PER_ENTRY))
        self._young: Entries = {}
        self._old: Entries = {}

    def emptied(self) -> "Cache":
        return Cache(*self._size)

    def __len__(self) -> int:
        return len(self._young) + len(self._old)

    def solve(self, evaluate: Callable[[Array], Array], opened: Array) -> tuple[Array, Entries, int]:
        """The figures of all configurations, the new entries, and how many had to be evaluated."""
        if not self._half:
            return evaluate(opened), {}, len(opened)
        data = np.ascontiguousarray(opened, INDEX).tobytes()
        width = 4 * opened.shape[1]
        keys = [data[row * width : (row + 1) * width] for row in range(len(opened))]
        young, old = self._young, self._old
        found = {key: known for key in keys if (known := young.get(key) or old.get(key))}
        missing = {key: row for row, key in enumerate(keys) if key not in found}
        solved = {}
        if missing:
            data = evaluate(opened[list(missing.values())]).tobytes()
            width = 8 * self._n_figures
            solved = {key: data[row * width : (row + 1) * width] for row, key in enumerate(missing)}
            found |= solved
        self.remember(found)
        return np.frombuffer(b"".join([found[key] for key in keys])).reshape(-1, self._n_figures), solved, len(solved)

    def remember(self, entries: Entries) -> None:
        if len(entries) > self._half:
            entries = dict(list(entries.items())[: self._half])
        if len(self._young) + len(entries) > self._half:
            self._old, self._young = self._young, {}
        self._young.update(entries)

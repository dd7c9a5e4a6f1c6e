"""Places for labels, so that none overlaps another or a mark."""

from typing import NamedTuple

import numpy as np

from dnr_pymoo.common.arrays import Array

# In font sizes. The width is that of a wide bold letter, and the height that of a whole line.
_LETTER, _HEIGHT, _MARK = 0.74, 1.35, 0.55
_DISTANCES = (0.6, 1.6, 2.8, 4.2, 6.0)
_TURNS = np.radians([-45, -135, 45, 135, 0, 180, -90, 90, -22, -158, 22, 158, -68, -112, 68, 112])


class Placed(NamedTuple):
    row: int
    centre: Array  # of the text, from its point
    anchor: Array | None  # where a line from the point meets it, if it is far enough away to need one


class LabelPlacer:
    """Greedy: each label takes the nearest free place, and is left out if there is none."""

    def __init__(self, page: tuple[float, float], marks: Array, mark_size: float) -> None:
        self._page = np.array(page)
        self._centres = marks.astype(float)
        self._halves = np.full(marks.shape, _MARK * mark_size)

    def place(self, texts: list[str], points: Array, size: float, may_stray: bool = True) -> list[Placed]:
        directions = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
        distances = np.array(_DISTANCES if may_stray else _DISTANCES[:1])
        anchors = (size * distances[:, None, None] * directions).reshape(-1, 2)
        outwards = np.tile((2 * directions).clip(-1, 1), (len(distances), 1))
        placed = []
        for row, (text, point) in enumerate(zip(texts, points)):
            half = size * np.array([_LETTER * len(text) + 0.2, _HEIGHT]) / 2
            centres = point + anchors + outwards * half
            overlaps = (abs(centres[:, None] - self._centres) < half + self._halves).all(axis=2).any(axis=1)
            is_free = ~overlaps & ((centres >= half) & (centres <= self._page - half)).all(axis=1)
            if text and is_free.any():
                at = int(is_free.argmax())
                self._centres = np.vstack([self._centres, centres[at]])
                self._halves = np.vstack([self._halves, half])
                placed.append(Placed(row, centres[at] - point, anchors[at] if at >= len(directions) else None))
        return placed

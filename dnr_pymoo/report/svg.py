"""The page's drawing of the network. It is whole without a script, which only redraws its first group."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from html import escape

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.report import marks
from dnr_pymoo.report.labels import LabelPlacer, Placed
from dnr_pymoo.report.layout import Layout
from dnr_pymoo.result import Result

# Coordinates are whole numbers, a hundred to the pixel, which is fine enough to zoom into a street of a region.
PIXEL = 100
WIDTH = 100_000
_MARGIN = 32 * PIXEL
_TALLEST = 680 * PIXEL
_FONT_SIZES = {"wide": 13 * PIXEL, "narrow": 30 * PIXEL}  # by the width of the screen
_MARK_SIZE = 6 * PIXEL
BAR = "\N{BLACK RECTANGLE}"
_SIGNS = {
    "o": "\N{BLACK CIRCLE}",
    "X": "\N{BLACK SQUARE}",
    "D": "\N{BLACK DIAMOND}",
    "^": "\N{BLACK UP-POINTING TRIANGLE}",
    "*": "\N{BLACK STAR}",
    "p": "\N{BLACK PENTAGON}",
    "v": "\N{BLACK DOWN-POINTING TRIANGLE}",
}
# The number of corners, their turn, and their distances from the centre.
_SHAPES: dict[str, tuple[int, float, list[float]]] = {
    "o": (16, 0, [1]),
    "X": (4, 0.5, [1.25]),
    "D": (4, 0, [1.15]),
    "^": (3, 0, [1.6]),
    "p": (5, 0, [1.5]),
    "v": (3, 0.5, [1.6]),
    "*": (10, 0, [1.8, 0.8]),
}


def fitted(layout: Layout) -> tuple[Layout, int]:
    """In the drawing's own coordinates, and its height."""
    points = np.vstack([layout.places, *layout.paths])
    low = points.min(axis=0)
    span = np.ptp(points, axis=0).clip(1e-12)
    scale = (np.array([WIDTH, _TALLEST]) - 2 * _MARGIN) / span
    if layout.kind == "rows":
        scale[1] = min(scale[1], 70 * PIXEL)
    else:
        scale = min(scale[0], scale[1] / layout.aspect) * np.array([1, layout.aspect])
    height = max(int(scale[1] * span[1]) + 2 * _MARGIN, 300 * PIXEL)
    points = ((points - low - span / 2) * scale * (1, -1) + (WIDTH / 2, height / 2)).round().astype(np.int64)
    ends = np.cumsum([len(layout.places), *map(len, layout.paths)]).tolist()
    paths = [points[start:end] for start, end in zip(ends, ends[1:])]
    return replace(layout, places=points[: ends[0]], paths=paths), height


def svg(result: Result, layout: Layout, height: int) -> str:
    groups = list(marks.marks(result, layout))
    is_by_verdict = result.faults is not None
    grid = _by_verdict(result, layout) if is_by_verdict else _grid(layout)
    labels = (
        f'<g class="labels {screen}">{"".join(_labels(result, layout, height, groups, size))}</g>'
        for screen, size in _FONT_SIZES.items()
    )
    return (
        f'<svg id="network" viewBox="0 0 {WIDTH} {height}" role="img" aria-label="The network" '
        f'style="--line:{max(1.4 * marks.line_width(layout), 0.8):.2f}px">{"".join(_highlights(result, layout))}'
        f'<g id="grid">{"".join(grid)}</g><g id="marks">{"".join(_marks(result, layout, groups))}</g>'
        f'{"".join(labels)}<path id="pointed" class="halo"/></svg>'
    )


def legend(result: Result, layout: Layout) -> str:
    items = [("\N{BLACK SQUARE}", "#222222", "source")]
    items += [(_SIGNS[group.marker], group.colour, group.legend) for group in marks.marks(result, layout)]
    items += [(BAR, colour, text) for text, colour, _ in marks.highlights(result)]
    if layout.shows_ties:
        items.append(("- -", marks.GREY, "open"))
    if result.initial.unsupplied_buses:
        items.append(("\N{BLACK CIRCLE}", marks.DEAD_COLOUR, "unsupplied"))
    return f'<p class="legend">{legend_items(items)}</p>'


def legend_items(items: Iterable[tuple[str, str, str]]) -> str:
    return "".join(f'<span><span style="color:{colour}">{sign}</span> {text}</span>' for sign, colour, text in items)


def _grid(layout: Layout) -> Iterator[str]:
    of_bus, of_branch = marks.colours(layout)
    strokes = defaultdict(list)
    for path, colour, closed in zip(layout.paths, of_branch, layout.branches.closed):
        if closed:
            strokes["line", colour].append(path)
        elif layout.shows_ties:
            strokes["tie", marks.GREY].append(path)
    yield from (_strokes(kind, colour, paths) for (kind, colour), paths in strokes.items())
    if len(of_bus) <= marks.MOST_DOTTED_BUSES:
        for colour in sorted(set(of_bus)):
            yield _dots("bus", colour, layout.places[of_bus == colour])


def _by_verdict(result: Result, layout: Layout) -> Iterator[str]:
    """The worst lie on top."""
    assert result.faults is not None
    of_bus, of_branch = marks.verdict_colours(result.faults, result, layout)
    is_drawn = layout.branches.closed | layout.shows_ties
    yield _strokes("line", marks.DEAD_COLOUR, (path for path, drawn in zip(layout.paths, is_drawn) if drawn))
    for colour in reversed(marks.VERDICT_COLOURS.values()):
        paths = zip(layout.paths, of_branch, is_drawn)
        yield _strokes("studied", colour, (path for path, painted, drawn in paths if drawn and painted == colour))
        yield _dots("mark", colour, layout.places[np.array(of_bus) == colour])


def _highlights(result: Result, layout: Layout) -> Iterator[str]:
    for _, colour, vertices in marks.highlights(result):
        yield _strokes("highlight", colour, marks.shapes_of(vertices, result.wiring, layout))


def _marks(result: Result, layout: Layout, groups: list[marks.Marks]) -> Iterator[str]:
    source_kind = "mark square small" if len(layout.sources) >= 20 else "mark square"
    yield _dots(source_kind, "#222222", layout.places[layout.sources])
    for group in groups:
        size = _MARK_SIZE if len(group.points) <= marks.MOST_LABELS else _MARK_SIZE // 2
        sign = f'<polygon fill="{group.colour}" points="{_outline(group.marker, size)}"/>'
        yield from (_pinned(point, f'<g class="sign">{sign}</g>') for point in group.points)


def _outline(marker: str, size: int) -> str:
    """A regular polygon, or a star if its corners lie at two distances."""
    corners, turn, radii = _SHAPES[marker]
    angles = 2 * np.pi * (np.arange(corners) + turn) / corners
    points = size * np.resize(radii, corners)[:, None] * np.column_stack([np.sin(angles), -np.cos(angles)])
    return " ".join(map(str, points.round().astype(int).ravel().tolist()))


def _labels(result: Result, layout: Layout, height: int, groups: list[marks.Marks], size: int) -> Iterator[str]:
    occupied = np.vstack([layout.places[layout.sources[:20]], *(group.points for group in groups)])
    placer = LabelPlacer((WIDTH, height), occupied, size)
    for group in groups:
        if len(group.points) <= marks.MOST_LABELS:
            for placed in placer.place(group.labels, group.points, size):
                yield _label(group.labels[placed.row], group.points[placed.row], placed, "name", group.colour, size)
    if layout.kind == "rows" and len(layout.places) <= marks.MOST_NUMBERED_BUSES:
        numbers = [str(index) for index in result.buses.index]
        small = round(0.75 * size)
        for placed in placer.place(numbers, layout.places, small, may_stray=False):
            yield _label(numbers[placed.row], layout.places[placed.row], placed, "number", "#666666", small)


def _label(text: str, point: Array, placed: Placed, kind: str, colour: str, size: int) -> str:
    x, y = placed.centre.round().astype(int).tolist()
    content = f'<text class="{kind}" fill="{colour}" font-size="{size}" x="{x}" y="{y}">{escape(text)}</text>'
    if placed.anchor is not None:
        content = _strokes("leader", colour, [np.array([(0, 0), placed.anchor.round()], int)]) + content
    return _pinned(point, content)


def _pinned(point: Array, content: str) -> str:
    """It keeps its size at any zoom."""
    x, y = point.round().astype(int).tolist()
    return f'<g transform="translate({x} {y})"><g class="pinned">{content}</g></g>'


def _strokes(kind: str, colour: str, paths: Iterable[Array]) -> str:
    outlines = (f"M{' '.join(map(str, path.ravel().tolist()))}{'h0.01' if len(path) == 1 else ''}" for path in paths)
    return _path(kind, colour, outlines)


def _dots(kind: str, colour: str, points: Array) -> str:
    """Strokes without a length, which keep their size in pixels at any zoom."""
    return _path(kind, colour, (f"M{x} {y}h0.01" for x, y in points.round().astype(int).tolist()))


def _path(kind: str, colour: str, parts: Iterable[str]) -> str:
    return f'<path class="{kind}" stroke="{colour}" d="{"".join(parts)}"/>'

"""The page's drawing of the network. It is whole without a script, which only redraws its first group."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from html import escape

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.report import marks
from dnr_pymoo.report.layout import Layout
from dnr_pymoo.result import Result

# Coordinates are whole numbers, a hundred to the pixel, which is fine enough to zoom into a street of a region.
PIXEL = 100
WIDTH = 100_000
_MARGIN = 32 * PIXEL
_TALLEST = 680 * PIXEL
_SIGNS = {"o": "\N{BLACK CIRCLE}", "X": "\N{BLACK SQUARE}", "*": "\N{BLACK CIRCLE}"}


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
    return (
        f'<svg id="network" viewBox="0 0 {WIDTH} {height}" role="img" aria-label="The network by feeder" '
        f'style="--line:{max(1.4 * marks.line_width(layout), 0.8):.2f}px">'
        f'<g id="grid">{"".join(_grid(layout))}</g><g id="marks">{"".join(_marks(result, layout))}</g>'
        '<path id="pointed" class="halo"/></svg>'
    )


def legend(result: Result, layout: Layout) -> str:
    items = [("\N{BLACK SQUARE}", "#222222", "source")]
    items += [(_SIGNS[group.marker], group.colour, group.legend) for group in marks.marks(result, layout)]
    if layout.shows_ties:
        items.append(("- -", marks.GREY, "open"))
    if result.initial.unsupplied_buses:
        items.append(("\N{BLACK CIRCLE}", marks.DEAD_COLOUR, "unsupplied"))
    spans = (f'<span><span style="color:{colour}">{sign}</span> {text}</span>' for sign, colour, text in items)
    return f'<p class="legend">{"".join(spans)}</p>'


def _grid(layout: Layout) -> Iterator[str]:
    of_bus, of_branch = marks.colours(layout)
    strokes = defaultdict(list)
    for path, colour, closed in zip(layout.paths, of_branch, layout.branches.closed):
        if closed:
            strokes["line", colour].append(path)
        elif layout.shows_ties:
            strokes["tie", marks.GREY].append(path)
    for (kind, colour), paths in strokes.items():
        yield _path(kind, colour, ("M" + " ".join(map(str, path.ravel().tolist())) for path in paths))
    if len(of_bus) <= marks.MOST_DOTTED_BUSES:
        for colour in sorted(set(of_bus)):
            yield _dots("bus", colour, layout.places[of_bus == colour])


def _marks(result: Result, layout: Layout) -> Iterator[str]:
    if layout.kind == "rows" and len(layout.places) <= marks.MOST_NUMBERED_BUSES:
        yield from _labels("number", "#666666", result.buses.index, layout.places)
    source_kind = "mark square small" if len(layout.sources) >= 20 else "mark square"
    yield _dots(source_kind, "#222222", layout.places[layout.sources])
    few = result.best.operations <= marks.MOST_LABELS
    for group in marks.marks(result, layout):
        kind = "mark square" if group.marker == "X" else "mark"
        yield _dots(kind if few else f"{kind} small", group.colour, group.points)
        if few:
            yield from _labels("right" if group.marker == "o" else "left", group.colour, group.labels, group.points)


def _labels(kind: str, colour: str, texts: Iterable[object], points: Array) -> Iterator[str]:
    dx, dy = {"number": (0.3, 1.3), "right": (0.5, -0.6), "left": (-0.5, -0.6)}[kind]
    for text, (x, y) in zip(texts, points.round().astype(int).tolist()):
        place = f'x="{x}" y="{y}" dx="{dx}em" dy="{dy}em"'
        yield f'<text class="{kind}" fill="{colour}" {place}>{escape(str(text))}</text>'


def _dots(kind: str, colour: str, points: Array) -> str:
    """Strokes without a length, which keep their size in pixels at any zoom."""
    return _path(kind, colour, (f"M{x} {y}h0.01" for x, y in points.round().astype(int).tolist()))


def _path(kind: str, colour: str, parts: Iterable[str]) -> str:
    return f'<path class="{kind}" stroke="{colour}" d="{"".join(parts)}"/>'

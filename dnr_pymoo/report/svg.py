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
PIXEL, WIDTH = 100, 100_000
_MARGIN, _TALLEST = 32 * PIXEL, 680 * PIXEL
_SIGNS = {"o": "\N{BLACK CIRCLE}", "X": "\N{BLACK SQUARE}", "*": "\N{BLACK CIRCLE}"}


def fitted(layout: Layout) -> tuple[Layout, int]:
    """In the drawing's own coordinates, and its height."""
    points = np.vstack([layout.places, *layout.paths])
    low, span = points.min(axis=0), np.ptp(points, axis=0).clip(1e-12)
    scale = (np.array([WIDTH, _TALLEST]) - 2 * _MARGIN) / span
    if layout.kind == "rows":
        scale[1] = min(scale[1], 70 * PIXEL)
    else:
        scale = min(scale[0], scale[1] / layout.aspect) * np.array([1, layout.aspect])
    height = max(int(scale[1] * span[1]) + 2 * _MARGIN, 300 * PIXEL)
    points = ((points - low - span / 2) * scale * (1, -1) + (WIDTH / 2, height / 2)).round().astype(np.int64)
    ends = np.cumsum([len(layout.places), *map(len, layout.paths)]).tolist()
    return replace(layout, places=points[: ends[0]], paths=[points[a:b] for a, b in zip(ends, ends[1:])]), height


def svg(result: Result, layout: Layout, height: int) -> str:
    return (
        f'<svg id="network" viewBox="0 0 {WIDTH} {height}" role="img" aria-label="The network by feeder" '
        f'style="--line:{max(1.4 * marks.line_width(layout), 0.8):.2f}px">'
        f'<g id="grid">{"".join(_grid(layout))}</g><g id="marks">{"".join(_marks(result, layout))}</g>'
        '<path id="pointed" class="halo"/></svg>'
    )


def legend(result: Result, layout: Layout) -> str:
    items = [("\N{BLACK SQUARE}", "#222222", "source")]
    items += [(_SIGNS[own.marker], own.colour, own.legend) for own in marks.marks(result, layout)]
    items += [("- -", marks.GREY, "open")] * bool(layout.shows_ties)
    items += [("\N{BLACK CIRCLE}", marks.DEAD_COLOUR, "unsupplied")] * bool(result.initial.unsupplied_buses)
    spans = (f'<span><span style="color:{colour}">{sign}</span> {text}</span>' for sign, colour, text in items)
    return f'<p class="legend">{"".join(spans)}</p>'


def _grid(layout: Layout) -> Iterator[str]:
    (of_bus, of_branch), strokes = marks.colours(layout), defaultdict(list)
    for path, colour, closed in zip(layout.paths, of_branch, layout.branches.closed):
        if closed or layout.shows_ties:
            strokes[("line", colour) if closed else ("tie", marks.GREY)].append(path)
    for (kind, colour), paths in strokes.items():
        yield _path(kind, colour, ("M" + " ".join(map(str, own.ravel().tolist())) for own in paths))
    for colour in sorted(set(of_bus)) if len(of_bus) <= marks.MOST_DOTTED_BUSES else ():
        yield _dots("bus", colour, layout.places[of_bus == colour])


def _marks(result: Result, layout: Layout) -> Iterator[str]:
    if layout.kind == "rows" and len(layout.places) <= marks.MOST_NUMBERED_BUSES:
        yield from _labels("number", "#666666", result.buses.index, layout.places)
    yield _dots("mark square" + " small" * (len(layout.sources) >= 20), "#222222", layout.places[layout.sources])
    few = result.best.operations <= marks.MOST_LABELS
    for own in marks.marks(result, layout):
        yield _dots("mark" + " square" * (own.marker == "X") + " small" * (not few), own.colour, own.points)
        if few:
            yield from _labels("right" if own.marker == "o" else "left", own.colour, own.labels, own.points)


def _labels(kind: str, colour: str, texts: Iterable[object], points: Array) -> Iterator[str]:
    offset = {"number": (0.3, 1.3), "right": (0.5, -0.6), "left": (-0.5, -0.6)}[kind]
    for text, (x, y) in zip(texts, points.round().astype(int).tolist()):
        place = f'x="{x}" y="{y}" dx="{offset[0]}em" dy="{offset[1]}em"'
        yield f'<text class="{kind}" fill="{colour}" {place}>{escape(str(text))}</text>'


def _dots(kind: str, colour: str, points: Array) -> str:
    """Strokes without a length, which keep their size in pixels at any zoom."""
    return _path(kind, colour, (f"M{x} {y}h0.01" for x, y in points.round().astype(int).tolist()))


def _path(kind: str, colour: str, parts: Iterable[str]) -> str:
    return f'<path class="{kind}" stroke="{colour}" d="{"".join(parts)}"/>'

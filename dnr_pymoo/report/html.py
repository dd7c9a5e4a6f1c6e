"""Pieces of the page. All text that passes through here is escaped."""

from collections.abc import Collection, Iterable, Sequence
from html import escape

from dnr_pymoo.report.words import Row


def heading(text: str, level: int = 2) -> str:
    return f"<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str, kind: str = "quiet") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def bullets(items: Iterable[str]) -> str:
    listed = "".join(f"<li>{escape(item)}</li>" for item in items)
    return f"<ul>{listed}</ul>" if listed else ""


def table(rows: list[Row], text: Collection[int], kind: str = "", tones: Sequence[str] = (), name: str = "") -> str:
    """The first row is the heading, and `text` the columns that hold no figures. `tones` are classes of the others.

    On a narrow screen, each row of a table of the kind `wide` becomes a card, with its headings in `data-title`.
    """
    titles, *body = rows
    classes = ["text" if column in text else "figure" for column in range(len(titles))]
    head = "".join(f'<th class="{style}">{escape(title)}</th>' for style, title in zip(classes, titles))
    lines = []
    for row, tone in zip(body, tones or [""] * len(body)):
        cells = (
            f'<td class="{style}" data-title="{escape(title)}">{escape(cell)}</td>'
            for style, title, cell in zip(classes, titles, row)
        )
        lines.append(f'<tr class="{tone}">{"".join(cells)}</tr>')
    identity = f' id="{name}"' if name else ""
    return f'<table class="{kind}"{identity}><thead><tr>{head}</tr></thead><tbody>{"".join(lines)}</tbody></table>'

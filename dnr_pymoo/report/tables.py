"""Tables as text: aligned for reading, and as CSV in which users' text stays text."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")
# A spreadsheet whose separator is not the comma starts a new cell after a semicolon or tab, too.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@])")


def aligned(rows: Sequence[Sequence[str]], text_columns: Collection[int] = (0,)) -> str:
    widths = [max(len(cell) for cell in cells) for cells in zip(*rows)]
    padded = (
        [
            cell.ljust(width) if column in text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths))
        ]
        for row in rows
    )
    return "\n".join("  " + "   ".join(row).rstrip() for row in padded)


def as_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    table = table.rename(columns=_as_text)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = pd.Series([_as_text(value) for value in table[column]], table.index, object)
    text = table.to_csv(index=False, lineterminator="\n")
    # Without the byte order mark, Excel would garble accented names.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def _as_text(value: Any) -> Any:
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    return _FORMULA.sub(r"\1'", value.replace("\r", " "))

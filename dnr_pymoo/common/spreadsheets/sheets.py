"""CSV files and workbooks to rows of cells, and finding the header among them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from dnr_pymoo.common.capacity import MOST_FILE_BYTES, MOST_ROWS, check_size, read_bytes
from dnr_pymoo.common.errors import InputError, first_line, some
from dnr_pymoo.common.spreadsheets.text import plain, read_text

Cell = str | float | int | bool
Row = tuple[int, list[Cell]]  # with the number that an editor shows for it

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 200


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[Row]  # without the empty ones
    separator: str | None = None
    assumed_code_page: str | None = None


def column_name(cell: Cell) -> str:
    """`P (kW)`, `p-kw` and `P_KW` are all `p_kw`."""
    return re.sub(r"[\W_]+", "_", str(cell).casefold()).strip("_")


def find_header(rows: Iterable[Row], columns: Collection[str]) -> tuple[int, int]:
    """The position of the first row that names the most of these columns, and how many it names."""
    counts = [len({column_name(cell) for cell in cells} & set(columns)) for _, cells in islice(rows, _HEADER_WITHIN)]
    return (counts.index(max(counts)), max(counts)) if counts else (0, 0)


def read_csv(path: Path, columns: Collection[str]) -> Sheet:
    """Read with the separator under which the header names the most of `columns`."""
    text, assumed = read_text(path)
    check_size(f"lines in {path.name}", text.count("\n"), 4 * MOST_ROWS)
    start = text[:200_000].split("\n")[:_HEADER_WITHIN]

    def named(separator: str) -> int:
        return find_header(enumerate(list[Cell](line.split(separator)) for line in start), columns)[1]

    separator = max(_SEPARATORS, key=named)
    return Sheet(path.name, _filled(path.name, _csv_rows(path.name, text, separator)), separator, assumed)


def _csv_rows(name: str, text: str, separator: str) -> Iterator[tuple[int, Sequence[Any]]]:
    lines = io.StringIO(text + "\n\0")  # the last line ends up inside a cell if a quotation is left open
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise InputError(f"{name}, row {number}: a quotation mark is opened and never closed.")
            if any(cell.count(separator) > 3 and "\n" in cell for cell in cells):
                raise InputError(f"{name}, row {number}: a quotation mark is open until row {reader.line_num}.")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {number}: {error}. Look for a quotation mark that is never closed.") from None


class Workbook:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._data = read_bytes(path)
        with _reading(path), zipfile.ZipFile(io.BytesIO(self._data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            check_size(f"unpacked bytes in {path.name}", unpacked, MOST_FILE_BYTES)
            self.titles: list[str] = [sheet.title for sheet in self._open(stored_values=False).worksheets]

    def sheet(self, wanted: str, or_only: bool = False) -> Sheet:
        """The sheet with this title in any letter case, or if allowed the only one."""
        titles = [title for title in self.titles if column_name(title) == wanted]
        if or_only and len(self.titles) == 1:
            titles = self.titles
        if len(titles) != 1:
            raise InputError(f"{self._path} needs one sheet named '{wanted}'. Its sheets are: {some(self.titles)}.")
        title = titles[0]
        name = f"sheet {title}"
        with _reading(self._path):
            rows = _filled(name, self._rows(title, stored_values=False))
            if any(str(cell).startswith(("=", "<openpyxl")) for _, cells in rows for cell in cells):
                # A formula stands for its stored value. One that was never calculated stays as its text.
                both = zip(self._rows(title, stored_values=False), self._rows(title, stored_values=True))
                merged = (
                    (number, [cell if value is None else value for cell, value in zip(cells, values)])
                    for (number, cells), (_, values) in both
                )
                rows = _filled(name, merged)
        return Sheet(name, rows)

    def frames(self) -> dict[str, pd.DataFrame]:
        """Each sheet under its first row, indexed by its first column. Only an empty cell is blank."""
        with _reading(self._path):
            return pd.read_excel(io.BytesIO(self._data), None, index_col=0, keep_default_na=False, na_values=[""])

    def _open(self, stored_values: bool) -> Any:
        import openpyxl  # takes a tenth of a second, which most runs can save

        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=stored_values)

    def _rows(self, title: str, stored_values: bool) -> Iterator[tuple[int, Sequence[Any]]]:
        sheet = self._open(stored_values)[title]
        sheet.reset_dimensions()  # some programs state a wrong size
        return enumerate(sheet.iter_rows(values_only=True), start=1)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn the many exceptions of a damaged workbook into one message, and hide warnings about its styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable .xlsx workbook: {first_line(error)}") from None


def _filled(name: str, rows: Iterable[tuple[int, Sequence[Any]]]) -> list[Row]:
    kept = []
    for number, values in rows:
        cells = [clean(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept.append((number, cells))
            if len(kept) > MOST_ROWS:
                raise InputError(f"Too many rows in {name}: the limit is {MOST_ROWS:,}.")
    return kept


def clean(value: Any) -> Cell:
    if isinstance(value, float | int):
        return value
    return "" if value is None else plain(str(value))

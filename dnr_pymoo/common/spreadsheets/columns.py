"""A sheet's columns as numbers, flags and ids. Faults are collected, so that all can be listed at once."""

import math
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import some
from dnr_pymoo.common.remarks import remark
from dnr_pymoo.common.spreadsheets.decimals import Notation, is_ambiguous
from dnr_pymoo.common.spreadsheets.sheets import Cell, Sheet, column_name, find_header

_YES = {"1", "true", "yes", "y", "t", "on", "ja", "wahr", "oui", "vrai", "si", "sí", "sim", "verdadero", "verdadeiro"}
_NO = {"0", "false", "no", "n", "f", "off", "nein", "falsch", "non", "faux", "não", "nao", "falso"}
_BLANK = {"", "nan", "na", "n/a", "null", "none", "-"}
_TOTAL = re.compile(r"(grand )?(total|totals|totale|totaal|sum|summe|gesamt|somme|suma|soma):?", re.IGNORECASE)
_UNITS = {
    "kv": ("kv",),
    "kw": ("kw",),
    "kvar": ("kvar",),
    "ohm": ("ohm", "ohms", "ω"),
    "a": ("a", "amp", "amps", "ampere"),
    "pu": ("pu", "perunit"),
    "hours": ("h", "hr", "hrs", "hour", "hours"),
}
_ANY_UNIT = re.compile(r"[kmµ]?(v|w|var|va|a|ohms?|ω)(/km)?|pu|%|min|s|d|days?", re.IGNORECASE)
_ALIASES = {"min_vm_pu": "vm_min_pu", "max_vm_pu": "vm_max_pu"}  # pandapower's spelling
_WHOLE = re.compile(r"\+?(\d{1,30})(?:[.,]0{1,2})?", re.ASCII)


class Table:
    """The rows below a sheet's header. `faults` is not empty if the header is unusable."""

    def __init__(self, sheet: Sheet, required: Sequence[str], optional: Sequence[str]) -> None:
        self.sheet = sheet
        self.faults: list[str] = []
        self.notation = Notation(frozenset(), frozenset())
        known = [*required, *optional]
        position, named = find_header(sheet.rows, known)
        number, header = sheet.rows[position] if named else (0, [])
        self.columns = [_ALIASES.get(name, name) for name in map(column_name, header)]
        self.headings = dict(zip(self.columns, header))
        self._rows = [row for row in sheet.rows[position + 1 :] if not _is_comment(row[1])]
        self._drop_totals(known)
        self._take_units(known)
        if not named:
            self.faults.append(f"{sheet.name}: no row is a header with the columns {some(required)}")
        elif missing := [column for column in required if column not in self.columns]:
            self.faults.append(f"{sheet.name}, row {number}: the header lacks {some(missing)}. It has {some(header)}")
        elif not self._rows:
            self.faults.append(f"{sheet.name} has no rows below its header")
        self.refuse_repeats(known)

    def _drop_totals(self, known: Sequence[str]) -> None:
        """Leave out a last row of totals."""
        if len(self._rows) <= 1:
            return
        number, cells = self._rows[-1]
        if any(column in known and _TOTAL.fullmatch(str(cell)) for column, cell in zip(self.columns, cells)):
            self._rows.pop()
            remark(f"{self.sheet.name}, row {number} is taken for a row of totals, and left out.")

    def _take_units(self, known: Sequence[str]) -> None:
        """Leave out a row of units under the header. They must be the ones that the columns' names promise."""
        if not self._rows:
            return
        cells = zip(self.columns, self._rows[0][1])
        units = {column: re.sub(r"[\s()\[\].]", "", str(cell)) for column, cell in cells if column in known}
        measured = {column: unit for column, unit in units.items() if unit and column.rpartition("_")[2] in _UNITS}
        if not measured or any(re.search(r"\d", unit) for unit in measured.values()):
            return
        wrong = [
            column
            for column, unit in measured.items()
            if unit.casefold() not in (*_UNITS[column.rpartition("_")[2]], "-")
        ]
        if len(wrong) == len(measured) and not any(map(_ANY_UNIT.fullmatch, measured.values())):
            return
        for column in wrong:
            self.fault(0, column, "is not the unit in the column's name. Convert the values, and correct the unit")
        self._rows.pop(0)

    def __len__(self) -> int:
        return len(self._rows)

    def refuse_repeats(self, columns: Iterable[str]) -> None:
        for column in dict.fromkeys(columns):
            if self.columns.count(column) > 1:
                self.faults.append(f"{self.sheet.name}: the header has the column {column} more than once")

    def check_widths(self) -> None:
        """A row that is wider than its header has usually been split at a decimal comma, which shifts its cells."""
        if not self.sheet.separator:
            return
        for number, cells in self._rows:
            if len(cells) > len(self.columns):
                self.faults.append(
                    f"{self.sheet.name}, row {number}: {len(cells)} cells under a header of {len(self.columns)}. "
                    f"Does a value hold an unquoted {self.sheet.separator!r}, such as a decimal comma?"
                )

    def cells(self, column: str) -> list[Cell]:
        if column not in self.columns:
            return [""] * len(self)
        at = self.columns.index(column)
        return [cells[at] if at < len(cells) else "" for _, cells in self._rows]

    def fault(self, row: int, column: str, complaint: str) -> None:
        number, cells = self._rows[row]
        at = self.columns.index(column)
        value = f" {str(cells[at])[:60]!r}" if at < len(cells) and cells[at] != "" else ""
        self.faults.append(f"{self.sheet.name}, row {number}: {self.headings[column]}{value} {complaint}")

    def require(self, column: str, bad: Array, complaint: str) -> None:
        for row in np.flatnonzero(bad).tolist():
            self.fault(row, column, complaint)

    def row_number(self, row: int) -> int:
        return self._rows[row][0]

    def learn_notation(self, columns: Iterable[str], sibling: "Table | None" = None) -> None:
        """Decide what `1,234` means: from the other numbers, else from the sibling table or the separator."""
        self.notation = Notation.of(cell for column in columns for cell in self.cells(column) if isinstance(cell, str))
        if self.notation.decimal:
            return
        if sibling is not None and sibling.notation.decimal and sibling.sheet.separator == self.sheet.separator:
            self.notation = sibling.notation
        elif self.sheet.separator != ";":
            self.notation = Notation(frozenset("."), frozenset())

    def numbers(self, column: str, blank: float | None = None) -> Array:
        """NaN stands for a faulty cell. An empty cell is a fault unless `blank` says what it means."""
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(self.cells(column)):
            try:
                if isinstance(cell, str) and cell.casefold() in _BLANK and blank is not None:
                    values[row] = blank
                    continue
                if cell == "":
                    raise ValueError("is empty. Write a number, 0 for none")
                value = self.notation.parse(str(cell)) if isinstance(cell, str | bool) else float(cell)
                if not math.isfinite(value) or abs(value) > 1e15:
                    raise ValueError("is out of range")
                values[row] = value
            except (ValueError, OverflowError) as error:
                self.fault(row, column, str(error))
        return values

    def numbers_or_text(self, column: str) -> Array:
        """For a column that may hold something else: an empty cell is NaN, and what is no number stays as it is."""
        faults = list(self.faults)
        values = self.numbers(column, blank=np.nan)
        self.faults = faults
        cells = self.cells(column)
        is_text = np.isnan(values) & ~np.array([is_blank(cell) for cell in cells])
        if not is_text.any():
            return values
        # Whoever reads the net later must not take 1.240 for a fraction where the point may group thousands.
        texts = [f"{cell} (ambiguous)" if is_ambiguous(str(cell)) else cell for cell in cells]
        return np.where(is_text, np.array(texts, object), values)

    def flags(self, column: str, yes: Sequence[str] = (), no: Sequence[str] = ()) -> list[bool | None]:
        """None stands for an empty cell. A faulty one counts as yes."""
        true_words = _YES.union(yes)
        false_words = _NO.union(no)
        words = [id_text(cell).casefold() for cell in self.cells(column)]
        for row, word in enumerate(words):
            if word and word not in true_words and word not in false_words:
                complaint = "must be 1 or 0, yes or no"
                if no:
                    complaint += f", {yes[0]} or {no[0]}"
                self.fault(row, column, complaint)
        return [word not in false_words if word else None for word in words]

    def ids(self, column: str) -> list[str]:
        texts = [id_text(cell) for cell in self.cells(column)]
        self.require(column, np.array([not text for text in texts]), "is empty")
        return texts

    def warn_of_code_page(self, texts: Iterable[str]) -> None:
        if not self.sheet.assumed_code_page:
            return
        odd = [text for text in texts if not text.isascii()]
        if odd:
            remark(
                f"{self.sheet.name} is not UTF-8 and was read as {self.sheet.assumed_code_page}. "
                f"If names such as '{odd[0]}' look wrong, save it as UTF-8."
            )

    def remark_on_ignored(self, used: Sequence[str]) -> None:
        """A column under another name than ours may hold limits that the user takes to be checked."""
        ignored = [column for column in self.headings if column and column not in used]
        if not ignored:
            return
        absent = [column for column in used if column not in self.columns]
        meant = dict.fromkeys(match for column in ignored for match in get_close_matches(column, absent, 1, 0.7))
        message = f"{self.sheet.name}: the column {some(self.headings[column] for column in ignored)} is ignored."
        if meant:
            message += f" Did you mean {some(meant)}?"
        elif absent:
            message += f" It could also have {some(absent)}."
        remark(message)


def id_text(cell: Cell) -> str:
    """7, 7.0 and "007" are the same id."""
    match = _WHOLE.fullmatch(str(cell))
    return str(int(match[1])) if match else str(cell)


def is_blank(cell: object) -> bool:
    return str(cell).strip().casefold() in {*_BLANK, "<na>"}


def as_flag(cell: object) -> bool | None:
    """None if it says neither yes nor no."""
    word = id_text(str(cell).strip()).casefold()
    if word in _YES or word == "x":
        return True
    return False if word in _NO else None


def _is_comment(cells: list[Cell]) -> bool:
    first = str(cells[0])
    return first.startswith("# ") or (len(cells) == 1 and first.startswith("#"))

"""The table of load cases, as factors on kinds of element and on single ones."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import raise_faults, some
from dnr_pymoo.common.spreadsheets.columns import Table
from dnr_pymoo.common.spreadsheets.sheets import Sheet, Workbook, clean, column_name, read_csv
from dnr_pymoo.grid.switching.wiring import Id

ScenarioSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
KINDS = ("load", "sgen", "storage", "gen")
_REQUIRED, _OPTIONAL = ("hours",), ("name", *KINDS)
_ANY_KIND = "|".join(KINDS)


class Factors(NamedTuple):
    """Each array is by load case."""

    names: list[str]
    hours: Array
    of_kind: dict[str, Array]
    of_element: dict[tuple[str, Id], Array]  # by kind and id, on top of that of the kind


def read_factors(source: ScenarioSource, elements: Mapping[str, Iterable[Id]]) -> Factors:
    """`elements` are those of each kind that the network has."""
    table = Table(_sheet(source), _REQUIRED, _OPTIONAL)
    raise_faults("scenarios", table.faults)
    single = _single_elements(table, elements)
    table.refuse_repeats(single)
    used = [*_REQUIRED, *_OPTIONAL, *single]
    if not {*KINDS, *single} & set(table.columns) and set(table.columns) - {"", *used}:
        table.faults.append(
            f"{table.sheet.name}: none of the columns {some(table.headings.values())} is a factor, so all cases would "
            "be the same. Name one load, sgen, gen or storage, or one such as load.<index>"
        )
    table.remark_on_ignored(used)
    table.check_widths()
    table.learn_notation(["hours", *KINDS, *single])

    def factor(column: str) -> Array:
        values = table.numbers(column) if column in table.columns else np.ones(len(table))
        if not column.startswith("storage"):  # which charges and discharges
            table.require(column, values < 0, "must not be negative")
        return values

    hours = factor("hours")
    if (hours == 0).all():
        table.faults.append(f"{table.sheet.name}: hours is 0 in every row")
    of_kind = {kind: factor(kind) for kind in KINDS}
    of_element = {element: factor(column) for column, element in single.items()}
    raise_faults("scenarios", table.faults)
    names = [str(name) or f"case {row}" for row, name in enumerate(table.cells("name"), start=1)]
    table.warn_of_code_page(names)
    return Factors(names, hours, of_kind, of_element)


def _single_elements(table: Table, elements: Mapping[str, Iterable[Id]]) -> dict[str, tuple[str, Id]]:
    """By column."""
    found = {}
    known: dict[str, dict[str, Id]] = {}
    for column, heading in table.headings.items():
        kind, _, name = column.partition("_")
        if kind not in KINDS or not name:
            continue
        if kind not in known:
            known[kind] = {column_name(f"{kind}.{index}").partition("_")[2]: index for index in elements[kind]}
        is_number = bool(re.fullmatch(r"\d{1,18}", name, re.ASCII))
        index = known[kind].get(name, known[kind].get(str(int(name))) if is_number else None)
        if index is not None:
            found[column] = kind, index
        elif is_number or re.match(rf"({_ANY_KIND})\s*\.", str(heading), re.IGNORECASE):
            table.faults.append(f"{table.sheet.name}: column {heading}: the network has no {kind} with that index")
    return found


def _sheet(source: ScenarioSource) -> Sheet:
    if isinstance(source, pd.DataFrame):
        rows = [list(source.columns), *source.astype(object).where(source.notna(), None).to_numpy().tolist()]
        return Sheet("the table", [(number, [clean(cell) for cell in row]) for number, row in enumerate(rows, 1)])
    path = Path(source).expanduser()
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return Workbook(path).sheet("scenarios", or_only=True)
    return read_csv(path, (*_REQUIRED, *_OPTIONAL))

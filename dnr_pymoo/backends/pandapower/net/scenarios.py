"""The table of load cases."""

import os
import re
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.backends.pandapower.net.powers import CONSUMERS
from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.errors import raise_faults, some
from dnr_pymoo.common.spreadsheets.columns import Table
from dnr_pymoo.common.spreadsheets.sheets import Sheet, Workbook, clean, read_csv
from dnr_pymoo.grid.load_cases import LoadCases

ScenarioSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_KINDS = {
    "load": CONSUMERS,
    "sgen": ("sgen", "asymmetric_sgen"),
    "storage": ("storage",),
    "gen": ("gen",),
}
_REQUIRED, _OPTIONAL = ("hours",), ("name", *_KINDS)
_ANY_KIND = "|".join(_KINDS)


def all_ones(net: pandapowerNet) -> dict[str, Array]:
    return {table: np.zeros((2, len(net[table])), np.int64) for tables in _KINDS.values() for table in tables}


def read_scenarios(source: ScenarioSource, net: pandapowerNet) -> LoadCases:
    table = Table(_sheet(source), _REQUIRED, _OPTIONAL)
    single = [column for column in table.columns if re.fullmatch(rf"({_ANY_KIND})_\d{{1,18}}", column, re.ASCII)]
    table.refuse_repeats(single)
    raise_faults("scenarios", table.faults)
    used = [*_REQUIRED, *_OPTIONAL, *single]
    if not {*_KINDS, *single} & set(table.columns) and set(table.columns) - {"", *used}:
        table.faults.append(
            f"{table.sheet.name}: none of the columns {some(table.headings.values())} is a factor, so all cases would "
            "be the same. Name one load, sgen, gen or storage, or one such as load.<index>"
        )
    table.remark_on_ignored(used)
    table.check_widths()
    table.learn_notation(["hours", *_KINDS, *single])

    def factor(column: str) -> Array:
        values = table.numbers(column) if column in table.columns else np.ones(len(table))
        if not column.startswith("storage"):  # which charges and discharges
            table.require(column, values < 0, "must not be negative")
        return values

    hours = factor("hours")
    if (hours == 0).all():
        table.faults.append(f"{table.sheet.name}: hours is 0 in every row")
    common = {kind: factor(kind) for kind in _KINDS}
    shapes = [np.ones(len(table))]
    shape_of = all_ones(net)
    for kind, tables in _KINDS.items():
        shapes.append(common[kind])
        for name in tables:
            shape_of[name][:] = len(shapes) - 1
    for column, heading in table.headings.items():
        kind, _, index = column.partition("_")
        if column in single and int(index) in net[kind].index:
            shapes.append(common[kind] * factor(column))
            shape_of[kind][:, net[kind].index.get_loc(int(index))] = len(shapes) - 1
        elif column in single or re.match(rf"({_ANY_KIND})\s*\.", str(heading), re.IGNORECASE):
            table.faults.append(f"{table.sheet.name}: column {heading}: the network has no {kind} with that index")
    raise_faults("scenarios", table.faults)
    names = [str(name) or f"case {row}" for row, name in enumerate(table.cells("name"), start=1)]
    table.warn_of_code_page(names)
    return LoadCases(names, hours, np.column_stack(shapes), shape_of)


def _sheet(source: ScenarioSource) -> Sheet:
    if isinstance(source, pd.DataFrame):
        rows = [list(source.columns), *source.astype(object).where(source.notna(), None).to_numpy().tolist()]
        return Sheet("the table", [(number, [clean(cell) for cell in row]) for number, row in enumerate(rows, 1)])
    path = Path(source).expanduser()
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return Workbook(path).sheet("scenarios", or_only=True)
    return read_csv(path, (*_REQUIRED, *_OPTIONAL))

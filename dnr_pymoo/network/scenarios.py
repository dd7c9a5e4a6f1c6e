"""The table of load cases."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from dnr_pymoo.capacity import MOST_SCENARIO_VALUES, check_size
from dnr_pymoo.compiled import Array
from dnr_pymoo.errors import raise_faults, some
from dnr_pymoo.spreadsheets.columns import Table
from dnr_pymoo.spreadsheets.sheets import Sheet, Workbook, clean, read_csv

ScenarioSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_REQUIRED, _OPTIONAL = ("hours",), ("name", "load", "sgen")


@dataclass(frozen=True)
class Scenarios:
    names: list[str]
    hours: Array
    factors: dict[str, Array]  # for "load" and "sgen": by case, and by row of that table


def read_scenarios(source: ScenarioSource, net: pandapowerNet) -> Scenarios:
    table = Table(_sheet(source), _REQUIRED, _OPTIONAL)
    single = [column for column in table.columns if re.fullmatch(r"(load|sgen)_\d{1,18}", column, re.ASCII)]
    table.refuse_repeats(single)
    raise_faults("scenarios", table.faults)
    used = [*_REQUIRED, *_OPTIONAL, *single]
    if not {"load", "sgen", *single} & set(table.columns) and set(table.columns) - {"", *used}:
        table.faults.append(
            f"{table.sheet.name}: none of the columns {some(table.headings.values())} is a factor, so all cases would "
            "be the same. Name one load, sgen, load.<index> or sgen.<index>"
        )
    table.remark_on_ignored(used)
    check_size("buses times load cases", len(table) * len(net.bus), MOST_SCENARIO_VALUES)
    table.check_widths()
    table.learn_notation(["hours", "load", "sgen", *single])

    def factor(column: str) -> Array:
        values = table.numbers(column) if column in table.columns else np.ones(len(table))
        table.require(column, values < 0, "must not be negative")
        return values

    hours = factor("hours")
    if (hours == 0).all():
        table.faults.append(f"{table.sheet.name}: hours is 0 in every row")
    factors = {kind: np.outer(factor(kind), np.ones(len(net[kind]))) for kind in ("load", "sgen")}
    for column, heading in table.headings.items():
        kind, _, index = column.partition("_")
        if column in single and int(index) in net[kind].index:
            factors[kind][:, net[kind].index.get_loc(int(index))] *= factor(column)
        elif column in single or re.match(r"(load|sgen)\s*\.", str(heading), re.IGNORECASE):
            table.faults.append(f"{table.sheet.name}: column {heading}: the network has no {kind} with that index")
    raise_faults("scenarios", table.faults)
    names = [str(name) or f"case {row}" for row, name in enumerate(table.cells("name"), start=1)]
    table.warn_of_code_page(names)
    return Scenarios(names, hours, factors)


def _sheet(source: ScenarioSource) -> Sheet:
    if isinstance(source, pd.DataFrame):
        rows = [list(source.columns), *source.astype(object).where(source.notna(), None).to_numpy().tolist()]
        return Sheet("the table", [(number, [clean(cell) for cell in row]) for number, row in enumerate(rows, 1)])
    path = Path(source).expanduser()
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return Workbook(path).sheet("scenarios", or_only=True)
    return read_csv(path, (*_REQUIRED, *_OPTIONAL))

"""The files of a run."""

import dataclasses
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from dnr_pymoo.common.errors import InputError
from dnr_pymoo.common.files import write_atomically
from dnr_pymoo.grid.geography import Geography
from dnr_pymoo.report import schedule_words
from dnr_pymoo.report.tables import as_csv
from dnr_pymoo.report.words import violation_sentences
from dnr_pymoo.result import Result, Step

_TABLES = ("faults.csv", "faults_after.csv", "reliability.csv", "schedule.csv")
_OPTIONAL = ("network.json", "switching.dss", *_TABLES, "report.html")
_FILES = ("result.json", "history.csv", "switching.csv", *_OPTIONAL)


def refuse_overwriting(folder: Path, inputs: Iterable[Any]) -> None:
    outputs = [folder / name for name in _FILES if (folder / name).exists()]
    for path in inputs:
        if isinstance(path, str) and os.path.exists(path) and any(output.samefile(path) for output in outputs):
            raise InputError(f"The output would overwrite the input {path}. Choose another hydra.run.dir.")


def write_outputs(folder: Path, result: Result, saved_net: bytes) -> None:
    name = result.export.file_name
    for earlier in set(_OPTIONAL) - {name}:
        (folder / earlier).unlink(missing_ok=True)  # another run's plan must not stay beside this one
    periods = None if result.schedule is None else schedule_words.table(result)
    for file_name, table in zip(_TABLES, (result.faults, result.faults_after, result.reliability, periods)):
        if table is not None:
            write_atomically(folder / file_name, as_csv(table))
    write_atomically(folder / name, saved_net)
    write_atomically(folder / "history.csv", as_csv(result.history))
    write_atomically(folder / "switching.csv", as_csv(_switching_table(result)))
    write_atomically(folder / "result.json", json.dumps(result.to_dict(), indent=1, allow_nan=False))


def write_page(folder: Path, result: Result, geography: Geography, title: str) -> None:
    from dnr_pymoo.report.page import page

    write_atomically(folder / "report.html", page(result, geography, title))


def _switching_table(result: Result) -> pd.DataFrame:
    columns = [field.name for field in dataclasses.fields(Step)]
    rows = [vars(step) | {"violations": " ".join(violation_sentences(step.violations, 5))} for step in result.steps]
    table = pd.DataFrame(rows, columns=columns)
    table.insert(1, "element", result.element)
    table.insert(0, "step", range(1, len(table) + 1))
    table["by_hand_before"] = [_by_hand(result, after_step) for after_step in range(len(table))]
    table["by_hand_after"] = [_by_hand(result, number) if number == len(table) else "" for number in table["step"]]
    return table


def _by_hand(result: Result, after_step: int) -> str:
    return "; ".join(action.operation for action in result.by_hand if action.after_step == after_step)

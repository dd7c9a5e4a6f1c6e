"""A sweep's jobs as one table, and that table grouped by the swept settings."""

import dataclasses
import json
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dnr_pymoo.common.files import write_atomically
from dnr_pymoo.objectives import known_objectives
from dnr_pymoo.report.tables import aligned, as_csv
from dnr_pymoo.settings import ProblemSettings

HIT_KW = 0.005
_HIT_SHARE = 1e-4  # of any other objective

_OF_BEST = ("loss_kw", "vm_min_pu", "vm_max_pu", "loading_percent", "operations", "energy_kwh", "unsupplied_kw")
_OF_SCHEDULE = ("vm_min_pu", "vm_max_pu", "loading_percent", "operations", "energy_kwh")
_OF_SEARCH = ("generations", "evaluations", "power_flows", "seconds", "seconds_to_best", "stop_reason")
_FIGURES = ("initial_loss_kw", *_OF_BEST, "open", "proven", *_OF_SEARCH)
_HOW = ("engine", "cache_mb")
_PROBLEM = [
    "case",
    "network",
    "shed",
    "schedule",
    *(key.name for key in dataclasses.fields(ProblemSettings) if key.name not in _HOW),
]


def write_summary(folder: Path, records: Iterable[Mapping[str, Any]]) -> str:
    """Write `summary.csv` and `groups.csv`, and return the groups as text."""
    ordered = sorted(records, key=lambda record: record["job"])
    keys = list(dict.fromkeys(key for record in ordered for key in record["overrides"]))
    rows = [_row(record) | {"folder": Path(os.path.relpath(record["folder"], folder)).as_posix()} for record in ordered]
    columns = dict.fromkeys(["job", *keys, "status", "hit", *_FIGURES, "exit_code", "error", "folder", "objective"])
    jobs = pd.DataFrame(rows, columns=[*columns, "problem", "target", "is_loss"], dtype=object)
    jobs["hit"] = _hits(jobs)
    groups = _grouped(jobs, [key for key in keys if key != "seed" and jobs[key].nunique(dropna=False) > 1])
    write_atomically(folder / "summary.csv", as_csv(jobs[list(columns)]))
    write_atomically(folder / "groups.csv", as_csv(groups))
    text = aligned([list(groups.columns), *groups.map(_cell).to_numpy().tolist()], ())
    off_kw = jobs["unsupplied_kw"].astype(float)
    if (off_kw > 0).any():
        text += f"\n\nLOAD STAYS OFF in {(off_kw > 0).sum()} of {len(jobs)} jobs, up to {off_kw.max():,.1f} kW."
    return text


def minimised(result: Mapping[str, Any]) -> float:
    """The first objective with the price of operations, or the weighted sum. The result is as in `result.json`."""
    config, state, schedule = result["config"], result["best"], result["schedule"]
    if schedule is not None:
        energy_kwh = math.nan if schedule["energy_kwh"] is None else schedule["energy_kwh"]
        return energy_kwh + (config["schedule"]["operation_cost_kwh"] or 0) * schedule["operations"]
    signs = {name: objective.sign for name, objective in known_objectives().items()}
    values = [math.nan if value is None else signs.get(name, 1) * value for name, value in state["objectives"].items()]
    if config["weights"] is not None:
        return sum(weight * value for weight, value in zip(config["weights"], values))
    return values[0] + config["operation_cost_kw"] * state["operations"]


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _row(record: Mapping[str, Any]) -> dict[str, Any]:
    row = {**record["overrides"], **{key: record[key] for key in ("job", "exit_code", "error")}}
    if record["exit_code"] is None or record["error"] is not None:
        return row | {"status": "error", "error": record["error"] or "the job ended without a result"}
    result = json.loads((Path(record["folder"]) / "result.json").read_text(encoding="utf-8"))
    config = result["config"]
    row |= {key: result["best"][key] for key in _OF_BEST} | {key: result["search"][key] for key in _OF_SEARCH}
    row |= {"status": result["status"], "proven": result["proven"], "initial_loss_kw": result["initial"]["loss_kw"]}
    row |= {"open": " ".join(map(str, result["best"]["open"])), "target": config["stop"]["target_kw"]}
    row |= {"objective": minimised(result), "is_loss": config["objectives"] == ["loss"] and not result["schedule"]}
    if schedule := result["schedule"]:  # all of it, and not its first period
        hours, energy_kwh = sum(period["hours"] for period in schedule["periods"]), schedule["energy_kwh"]
        row |= {key: schedule[key] for key in _OF_SCHEDULE} | {"loss_kw": energy_kwh and energy_kwh / hours}
    return row | {"problem": json.dumps([config.get(key) for key in _PROBLEM])}


def _hits(jobs: pd.DataFrame) -> pd.Series:
    """A feasible run hits if it reaches its target, or without one, the best objective of any job on its problem.

    Load that is off saves loss. So a run misses if another leaves less off, or if it supplies nobody.
    """
    problem = jobs["problem"].astype(str)
    off_kw = jobs["unsupplied_kw"].astype(float).where(jobs["status"] == "feasible")
    loss = jobs["loss_kw"].astype(float).where(off_kw <= off_kw.groupby(problem).transform("min") + HIT_KW)
    loss = loss.where((loss > 0) | (off_kw == 0))
    least = loss.groupby(problem).transform("min")
    reached = (jobs["stop_reason"] == "target") | (loss <= jobs["target"].astype(float).fillna(least + HIT_KW))
    value = jobs["objective"].astype(float).where(loss.notna())
    best = value.groupby(problem).transform("min")
    return reached.where(jobs["is_loss"].eq(True), value <= best + _HIT_SHARE * best.abs()) & loss.notna()


def _grouped(jobs: pd.DataFrame, swept: list[str]) -> pd.DataFrame:
    measures = jobs[["generations", "evaluations", "seconds_to_best", "hit"]].astype(float)
    measures["loss_kw"] = jobs["loss_kw"].astype(float).where(jobs["status"] == "feasible").round(6)
    measures["failed"] = jobs["status"] == "error"
    measures["infeasible"] = jobs["status"] == "infeasible"
    measures["unsupplied_kw"] = jobs["unsupplied_kw"].astype(float)
    measures["objective"] = jobs["objective"].astype(float).where(jobs["status"] == "feasible")
    by = [jobs[key].astype(str) for key in swept] or [pd.Series(0, jobs.index)]
    groups = measures.groupby(by, sort=False).agg(
        runs=("hit", "size"),
        failed=("failed", "sum"),
        infeasible=("infeasible", "sum"),
        hit_rate=("hit", "mean"),
        mean_loss_kw=("loss_kw", "mean"),
        std_loss_kw=("loss_kw", "std"),
        mean_generations=("generations", "mean"),
        std_generations=("generations", "std"),
        mean_seconds_to_best=("seconds_to_best", "mean"),
        mean_unsupplied_kw=("unsupplied_kw", "mean"),
        **({} if jobs["is_loss"].ne(False).all() else {"mean_objective": ("objective", "mean")}),
    )
    return groups.reset_index(drop=not swept)

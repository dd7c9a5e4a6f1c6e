"""Hydra's config as a checked request: which network, and which settings for `solve`."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from omegaconf import DictConfig, OmegaConf

from dnr_pymoo.cli.arguments import PATHS
from dnr_pymoo.common.case_names import CASES
from dnr_pymoo.common.errors import InputError, suggest
from dnr_pymoo.common.files import algorithm_group
from dnr_pymoo.settings import PROFILES, Settings, checked, merged


@dataclass
class Schema(Settings):
    case: str | None = None
    network: str | None = None
    report: bool = True


@dataclass(frozen=True)
class Request:
    case: str | None
    network: str | None
    report: bool
    settings: dict[str, Any]


def read_request(config: DictConfig, hydra: Any) -> Request:
    values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    values.pop("study", None)  # free for values that other keys interpolate
    choices = hydra.runtime.choices
    typed = {override.partition("=")[0].lstrip("+~") for override in hydra.overrides.task}
    if isinstance(values.get("case"), Mapping):  # a file of the user's in the group, without `@package _global_`
        values = merged(values | {"case": None}, values["case"])
    values["case"] = values.get("case") or choices.get("case")
    if values.get("network") and values["case"] not in CASES and not {"case", "network"} <= typed:
        values["case"] = None  # the name of the file that has set `network`
    if "_target_" not in (values.get("algorithm") or {}):
        algorithm_group(str(choices.get("algorithm")))  # raises, and names those that there are
    for key in PATHS:
        if isinstance(values.get(key), str) and (key, values[key]) != ("scenarios", PROFILES):
            if not values[key]:
                raise InputError(f"{key} is empty, but must be a path.")
            values[key] = os.path.abspath(os.path.join(hydra.runtime.cwd, os.path.expanduser(values[key])))
    schema = checked(Schema, values, is_whole=values.get("resume") is None)
    if schema.case is not None and schema.network is not None:
        raise InputError(f"Give either case ({schema.case}) or network ({schema.network}), not both.")
    if schema.resume is not None:
        values = _on_top_of_checkpoint(values, typed)
    case = values.pop("case", None)
    network = values.pop("network", None)
    report = values.pop("report", True)
    if case is not None and case not in CASES:
        raise InputError(f"There is no case '{case}'. {suggest(case, CASES)} For a file, write network=.")
    return Request(case, network, bool(report), values)


def _on_top_of_checkpoint(values: dict[str, Any], typed: set[str]) -> dict[str, Any]:
    """Only what the user has set, so that the rest comes from the run that is resumed."""
    from dnr_pymoo.studies.run.checkpoint import read_checkpoint

    stored = read_checkpoint(values["resume"]).config
    given = _changed(values, dataclasses.asdict(Schema()) | {"algorithm": algorithm_group("brkga")}, typed)
    if "algorithm" in typed or "_target_" in given.get("algorithm", {}):
        given["algorithm"] = values["algorithm"]
    if given.get("case") is None and given.get("network") is None:
        given |= {key: stored[key] for key in ("case", "network") if isinstance(stored.get(key), str)}
        if not (given.get("case") or given.get("network")):
            raise InputError("resume: that run was started from Python. Add case= or network= to name its network.")
    return {"report": stored.get("report", True)} | given


def _changed(values: Mapping[str, Any], defaults: Mapping[str, Any], typed: set[str], at: str = "") -> dict[str, Any]:
    changed = {}
    for key, value in values.items():
        if isinstance(value, Mapping) and isinstance(defaults.get(key), Mapping) and at + key not in typed:
            if inner := _changed(value, defaults[key], typed, f"{at}{key}."):
                changed[key] = inner
        elif at + key in typed or key not in defaults or value != defaults[key]:
            changed[key] = value
    return changed

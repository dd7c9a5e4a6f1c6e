"""The settings of a run: completed from a checkpoint and from the algorithm, and as a result records them."""

import dataclasses
import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from dnr_pymoo.common.errors import InputError
from dnr_pymoo.objectives import known_objectives, names_of
from dnr_pymoo.settings import PROFILES, ProblemSettings, Settings, checked, merged
from dnr_pymoo.studies.run.algorithm_choice import described, implied_settings, is_bundled, made, recorded
from dnr_pymoo.studies.run.checkpoint import Checkpoint, read_checkpoint

# Where a run takes place changes no result, and is no file's to say.
_NOT_RESUMED = ("backend", "n_jobs", "scheduler")


def settle(given: Mapping[str, Any]) -> tuple[Settings, Checkpoint | None]:
    """Checked settings. A resumed run takes those that are not given from its checkpoint."""
    settings = checked(Settings, merged({}, given), is_whole=given.get("resume") is None)
    resumed = None
    if settings.resume is not None:
        resumed = read_checkpoint(settings.resume)
        settings = checked(Settings, merged(_stored(resumed, given), given))
    settings.algorithm = described(settings.algorithm)
    return _with_implied(settings, merged({}, given)), resumed


def _stored(resumed: Checkpoint, given: Mapping[str, Any]) -> dict[str, Any]:
    algorithm = given.get("algorithm", {})
    known = Settings.__dataclass_fields__
    stored = {key: value for key, value in resumed.config.items() if key in known and key not in _NOT_RESUMED}
    if not is_bundled(stored.get("algorithm")) and isinstance(algorithm, Mapping) and "_target_" not in algorithm:
        raise InputError(
            f"resume: that run used the algorithm {stored.get('algorithm')}, which is not a bundled one. "
            "Give it again, because a checkpoint never decides what code is run."
        )
    for key in ("objectives", "constraints"):
        items = stored.get(key) or []
        is_plain = (
            key == "objectives"
            and isinstance(items, list)
            and all(map(known_objectives().__contains__, map(str, items)))
        )
        if items and not is_plain and key not in given:
            raise InputError(
                f"resume: that run had functions among its {key}, {items}. "
                "Give them again, because a checkpoint never decides what code is run."
            )
    if stored.get("scenarios") == "DataFrame object" and "scenarios" not in given:
        raise InputError("resume: that run had its scenarios in a DataFrame, which is not stored. Give them again.")
    if isinstance(algorithm, Mapping) and "name" in algorithm:
        stored.pop("algorithm", None)
    return stored


def _with_implied(settings: Settings, given: Mapping[str, Any]) -> Settings:
    implied = implied_settings(made(settings.algorithm))
    for key, value in implied.items():
        group, _, inner = key.partition(".")
        typed = (given.get(group) or {}).get(inner) if inner else given.get(key)
        if typed not in (None, value):
            raise InputError(f"{key} is {typed!r}, but the algorithm has its own, {value!r}. Give only one of the two.")
    return checked(Settings, merged(_as_mapping(settings), implied)) if implied else settings


def problem_settings(settings: Settings) -> ProblemSettings:
    return ProblemSettings(**{name: getattr(settings, name) for name in ProblemSettings.__dataclass_fields__})


def as_recorded(settings: Settings, further: Mapping[str, Any]) -> dict[str, Any]:
    """As JSON holds them. A path becomes absolute, so that a run can be resumed from any folder."""
    config = {**further, **_as_mapping(settings)}
    if isinstance(config["scenarios"], str | os.PathLike) and config["scenarios"] != PROFILES:
        config["scenarios"] = os.path.abspath(os.path.expanduser(config["scenarios"]))
    for key in ("objectives", "constraints"):
        given = zip(config[key], names_of(config[key]))
        config[key] = [item if isinstance(item, str) else f"function {name}" for item, name in given]
    config["algorithm"] = recorded(config["algorithm"])

    def describe(value: Any) -> Any:
        return value.item() if isinstance(value, np.generic) else f"{type(value).__name__} object"

    return json.loads(json.dumps(config, default=describe), parse_constant=str)


def _as_mapping(settings: Any) -> dict[str, Any]:
    values = vars(settings).items()
    return {key: _as_mapping(value) if dataclasses.is_dataclass(value) else value for key, value in values}

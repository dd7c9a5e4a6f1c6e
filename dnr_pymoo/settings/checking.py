"""From nested mappings to typed settings, with one error that lists each bad key and value."""

import dataclasses
import os
import types
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar

import numpy as np

from dnr_pymoo.common.errors import raise_faults, suggest
from dnr_pymoo.settings.conflicts import conflicts
from dnr_pymoo.settings.keys import ProblemSettings

Schema = TypeVar("Schema")


class _Unfit(Exception):
    pass


def checked(schema: type[Schema], values: Mapping[str, Any], is_whole: bool = True) -> Schema:
    """Fill a settings class from nested mappings. Only if they are all that is set can they conflict."""
    faults: list[str] = []
    settings = _fill(schema, values, "", faults)
    if not faults and is_whole and isinstance(settings, ProblemSettings):
        faults += conflicts(settings)
    raise_faults("The configuration", faults)
    return settings


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`, group by group. A dotted key such as `limits.vm_min_pu` reaches into its group."""
    result = dict(base)
    for key, value in changes.items():
        group, _, inner = str(key).partition(".")
        value = {inner: value} if inner else value
        old = result.get(group)
        is_update = isinstance(value, Mapping) and isinstance(old, Mapping) and "_target_" not in value
        result[group] = merged(old, value) if is_update and old is not None else value
    return result


def _fill(schema: Any, values: Mapping[str, Any], prefix: str, faults: list[str]) -> Any:
    hints = typing.get_type_hints(schema, include_extras=True)
    accepted = {}
    for key, value in values.items():
        if key not in hints:
            inner = [f"{group}.{name}" for group in hints for name in getattr(hints[group], "__dataclass_fields__", ())]
            faults.append(f"there is no setting {prefix}{key}. {suggest(key, [*hints, *inner])}")
        elif not dataclasses.is_dataclass(hints[key]):
            try:
                accepted[key] = _convert(hints[key], value)
            except _Unfit:
                faults.append(f"{prefix}{key} is {value!r}, but must be {_describe(hints[key])}.")
        elif isinstance(value, Mapping):
            accepted[key] = _fill(hints[key], value, f"{prefix}{key}.", faults)
        elif value is not None:
            faults.append(f"{key} is {value!r}, but is a group of: {', '.join(hints[key].__dataclass_fields__)}.")
    return schema(**accepted)


def _convert(hint: Any, value: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    is_flag = isinstance(value, bool | np.bool_)
    if origin in (typing.Union, types.UnionType):
        for option in arguments:
            try:
                return _convert(option, value)
            except _Unfit:
                continue
    elif origin is Annotated:
        if arguments[1].least <= (number := _convert(arguments[0], value)) <= arguments[1].most:
            return number
    elif origin is list and value is not None and not isinstance(value, Mapping):
        items = [value] if isinstance(value, str) or not hasattr(value, "__iter__") else value
        return [_convert(arguments[0], item) for item in items]
    elif hint is Any or origin is Literal and isinstance(value, str | int) and value in arguments:
        return value
    elif hint is bool and (is_flag or isinstance(value, int) and value in (0, 1)):
        return bool(value)
    elif hint in (int, float) and isinstance(value, int | float | np.number) and not is_flag and -1e300 < value < 1e300:
        if hint is float or float(value).is_integer():
            return hint(value)
    elif hint is str and isinstance(value, str | os.PathLike):
        return os.fspath(value)
    elif hint is type(None) and value is None or origin is Callable and callable(value):
        return value
    raise _Unfit


def _describe(hint: Any) -> str:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(_describe(option) for option in arguments)
    if origin is Annotated:
        return f"{_describe(arguments[0])} {arguments[1]}"
    if origin is list:
        return f"a list, each item {_describe(arguments[0])}"
    if origin is Callable:
        return "a function"
    if origin is Literal:
        return " or ".join(map(str, arguments))
    return {int: "a whole number", float: "a number", bool: "true or false", str: "text", type(None): "null"}[hint]

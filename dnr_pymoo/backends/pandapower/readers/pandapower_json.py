"""pandapower's JSON, checked before pandapower sees it.

pandapower's decoder imports whichever module a file names, also inside nested strings, and reads a table from
another file if given its path. So the whole document is searched first, and only the classes that pandapower itself
writes are let through.
"""

import json
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path
from typing import Any

import pandapower as pp
from pandapower.io_utils import JSONSerializableClass

from dnr_pymoo.backends.pandapower.net.validation import RULES
from dnr_pymoo.common.capacity import MOST_NESTING
from dnr_pymoo.common.errors import InputError, first_line, some
from dnr_pymoo.common.spreadsheets.text import read_text

_CLASSES = {
    "pandapower.auxiliary": "pandapowerNet",
    "pandas": r"DataFrame|Series|\w*Index",
    "pandas.core.frame": "DataFrame",
    "pandas.core.series": "Series",
    "numpy": r"array|bool_?|u?int(8|16|32|64|c)?|(long)?long|float(16|32|64)|complex(64|128)",
    "builtins": "complex|tuple|set|frozenset",
    "networkx": "Graph|MultiGraph",
    "geopandas.geodataframe": "GeoDataFrame",
    "shapely": "Point|LineString|Polygon",
}
# The key, in any depth of quoting, or an escape that could spell it.
_MODULE_KEY = re.compile(r"""_module\\*["']|\\u00""")
STATES = ("in_service", "closed")
_TABLES = ("DataFrame", "Series", "GeoDataFrame")
_TABLE_KEYS = re.compile(r"_module|_class|_object|orient|d?typ(e)?|columns|crs|(index|column)_names?|is_multi\w+")


def read_json(path: Path) -> pp.pandapowerNet:
    text = read_text(path)[0]
    with guarded(path):
        document = json.loads(text, object_pairs_hook=_without_repeats)
        check(document)
    if not isinstance(document, dict) or (document.get("_class") != "pandapowerNet" and "bus" not in document):
        raise InputError(f"{path} holds no pandapower net. Write one with pandapower.to_json.")
    with guarded(path):
        _check_states(document.get("_object", document))
    with decoding(path):
        return pp.from_json_string(text, convert=True)


def as_json(net: pp.pandapowerNet) -> str:
    with warnings.catch_warnings(action="ignore"):
        return pp.to_json(net)


@contextmanager
def guarded(path: Path) -> Iterator[None]:
    """Name the file in whatever `check` finds."""
    try:
        yield
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}.") from None
    except RecursionError:
        raise InputError(f"{path} is nested deeper than the limit of {MOST_NESTING} levels.") from None
    except ValueError as error:
        raise InputError(f"{path} is refused: {error}") from None


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # the decoder has no exception of its own
        raise InputError(f"pandapower cannot read {path}: {type(error).__name__}: {first_line(error)}") from None


def refuse_blank_states(table: str, column: str, blank: list[Any]) -> None:
    """The decoder would turn a blank or a word into true or false without a word."""
    if blank and column in STATES and table in RULES:
        raise InputError(
            f"{table} {some(blank)}: {column} is neither true nor false. CIM files have no states without SSH."
        )


def _check_states(net: Any) -> None:
    net = json.loads(net) if isinstance(net, str) else net
    if not isinstance(net, dict):
        return
    for name, entry in net.items():
        if (
            name in RULES
            and isinstance(entry, dict)
            and entry.get("orient") == "split"
            and entry.get("_class") in _TABLES
        ):
            with suppress(KeyError, TypeError, IndexError):  # damage, which the decoder reports
                table = json.loads(entry["_object"])
                for at, column in enumerate(table["columns"]):
                    if column in STATES:
                        rows = zip(table["index"], table["data"])
                        blank = [index for index, row in rows if row[at] not in (True, False)]
                        refuse_blank_states(name, column, blank)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key could hide its first value from the check, but not from the decoder."""
    found = dict(pairs)
    if len(found) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key '{key}' stands twice in one object.")
            seen.add(key)
    return found


def check(value: Any, depth: int = 0) -> None:
    if depth > MOST_NESTING:
        raise RecursionError
    if isinstance(value, dict) and "_module" in value:
        _check_object(value)
    for inner in _contents(value):
        if isinstance(inner, dict | list) or (isinstance(inner, str) and inner.lstrip()[:1] in ("{", "[", '"')):
            check(inner, depth + 1)


def _contents(value: Any) -> Iterator[Any]:
    if isinstance(value, dict):
        yield from value.values()
    elif isinstance(value, list):
        yield from value
    elif isinstance(value, str):
        try:
            yield json.loads(value, object_pairs_hook=_without_repeats)
        except json.JSONDecodeError:
            # A decoder acts on each object as it goes, before it meets the flaw further on.
            if "{" in value and _MODULE_KEY.search(value):
                raise InputError(f"it holds text that names a module and is not valid JSON: {value[:80]!r}") from None


def _check_object(entry: dict[str, Any]) -> None:
    module = str(entry["_module"])
    name = str(entry.get("_class"))
    is_listed = module in _CLASSES and re.fullmatch(_CLASSES[module], name) is not None
    if not is_listed and not _is_pandapower_class(module, name):
        raise InputError(f"it names the module '{module}' and the class '{name}', which pandapower does not write.")
    if name in _TABLES:
        content = entry.get("_object")
        if not (isinstance(content, str) and content.lstrip().startswith(("{", "["))):
            raise InputError(f"a table points to '{str(content)[:300]}' instead of holding its data.")
        try:
            json.loads(content)
        except json.JSONDecodeError as error:
            raise InputError(f"a table's data is not valid JSON: {error.msg} in {content[:60]!r}.") from None
        if strange := [key for key in entry if not _TABLE_KEYS.fullmatch(key)]:
            raise InputError(f"a table has the option '{strange[0]}', which pandapower does not write.")


def _is_pandapower_class(module: str, name: str) -> bool:
    """Controllers, characteristics and the like, from modules that are loaded already."""
    import pandapower.control
    import pandapower.protection.protection_devices.fuse
    import pandapower.protection.protection_devices.ocrelay
    import pandapower.timeseries  # noqa: F401

    found = vars(sys.modules[module]).get(name) if module.startswith("pandapower.") and module in sys.modules else None
    return isinstance(found, type) and issubclass(found, JSONSerializableClass | Enum)

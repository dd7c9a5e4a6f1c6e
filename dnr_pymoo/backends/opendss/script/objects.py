"""The properties of an object that may reach OpenDSS."""

import re
from collections.abc import Callable, Iterator

from dnr_pymoo.backends.opendss.library import library, properties
from dnr_pymoo.backends.opendss.script import allowed
from dnr_pymoo.backends.opendss.script.files import Files
from dnr_pymoo.backends.opendss.script.tokens import Parameter, keyed, parameters, quoted

# An array may come from a file, as in mult=(file=day.csv) or mult=(sng=day.sng).
_ARRAY_FROM_FILE = re.compile(r"""[(\[{"']\s*(file|d\w*|s\w*)\s*=""", re.IGNORECASE)


class PropertyGate:
    def __init__(self, files: Files, expanded: Callable[[str], str], skip: Callable[[str], None]) -> None:
        self._files = files
        self._expanded = expanded
        self._skip = skip

    def passed(self, kind: str, text: str) -> str:
        """As written, but with full paths. A class with any unsafe property gets each key in full."""
        if kind not in allowed.PLAIN_CLASSES:
            if kind not in (name.lower() for name in library().DSS.Classes):
                raise ValueError(f"dss-python has no class {kind[:40]!r}")
            return " ".join(self._safe(kind, keyed(parameters(text), properties(kind))))
        if not _ARRAY_FROM_FILE.search(text):
            return text
        given = ((parameter.key, self._with_path(parameter)) for parameter in parameters(text))
        return " ".join(f"{key}={value}" if key else value or ",," for key, value in given)

    def _safe(self, kind: str, given: Iterator[Parameter]) -> Iterator[str]:
        for parameter in given:
            value = self._expanded(parameter.value)
            if not allowed.is_safe(kind, parameter.key, value):
                self._skip(f"{parameter.key} of a {kind}")
            elif parameter.key in allowed.FILE_PROPERTIES:
                yield f"{parameter.key}={quoted(str(self._files.find(value)))}"
            else:
                yield f"{parameter.key}={self._with_path(parameter)}"

    def _with_path(self, parameter: Parameter) -> str:
        value = self._expanded(parameter.value)
        inner = next(parameters(value), None) if "=" in value[:20] else None
        if (
            inner is None
            or not inner.key
            or not any(key.startswith(inner.key) for key in ("file", "dblfile", "sngfile"))
        ):
            return parameter.raw
        path = self._files.find(self._expanded(inner.value))
        return quoted(f"{inner.key}={quoted(str(path))} {value[inner.end :]}")

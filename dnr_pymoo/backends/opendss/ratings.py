"""The ratings that a model states. OpenDSS's defaults of 400 A and 600 A are placeholders, and no limits."""

import json
import math
from collections import defaultdict
from typing import Any

from dnr_pymoo.backends.opendss.circuit import Circuit
from dnr_pymoo.backends.opendss.script.tokens import parameters

_DEFAULT_AMPS, _DEFAULT_EMERGENCY_AMPS, _DEFAULT_SHARE = 400.0, 600.0, 1.5
_CLASSES = ("line", "linecode", "linegeometry", "wiredata", "cndata", "tsdata", "transformer", "autotrans", "reactor")
_FROM_A_CODE = ["Ratings", "NormAmps", "EmergAmps"]  # what a linecode or geometry sets in a line, in this order

Stated = dict[str, Any]  # the properties that were set, in the order in which they were


def read_stated(circuit: Circuit) -> dict[str, Stated]:
    """Of the branches and their codes, by class.name in lower case."""
    found: dict[str, Stated] = {}
    for kind in _CLASSES:
        if circuit.names(kind):
            objects = json.loads(circuit.dss.ActiveClass.ToJSON())
            found |= {f"{kind}.{stated['Name'].lower()}": stated for stated in objects}
    return found


class Ratings:
    def __init__(self, circuit: Circuit, stated: dict[str, Stated]) -> None:
        self._stated = stated
        self._commands = defaultdict(list)
        for command in circuit.model.commands:
            self._commands[command.target].append(command.text)

    def of(self, element: str, amps: float, emergency_amps: float) -> tuple[float, float]:
        """From the values that OpenDSS holds. NaN for one that the model does not state."""
        stated = self._stated.get(element, {})
        if element.startswith(("transformer.", "autotrans.")):
            has_emergency = "EmergHkVA" in stated or "EmergAmps" in stated
            return amps or math.nan, emergency_amps if has_emergency else math.nan
        if not element.startswith("line."):
            return amps if "NormAmps" in stated else math.nan, math.nan
        codes = self._codes(stated)
        if amps == _DEFAULT_AMPS and not self._states(element, codes, "NormAmps") or amps <= 0:
            seasonal = [rating for rating in stated.get("Ratings", ()) if rating > 0]
            is_default = bool(codes) and seasonal == [_DEFAULT_AMPS]
            amps = math.nan if is_default else min(seasonal, default=math.nan)
        could_be_default = emergency_amps == _DEFAULT_EMERGENCY_AMPS or math.isclose(
            emergency_amps, _DEFAULT_SHARE * amps
        )
        if could_be_default and not self._states(element, codes, "EmergAmps"):
            emergency_amps = math.nan
        return amps, emergency_amps

    def _codes(self, line: Stated) -> list[Stated]:
        """Its linecode, or its geometry and its first wire."""
        names = [
            f"{kind}.{line[key]}"
            for key, kind in (("LineCode", "linecode"), ("Geometry", "linegeometry"))
            if key in line
        ]
        codes = [self._stated.get(name.lower(), {}) for name in names]
        wires = [stated["Conductors"][0] for stated in (line, *codes) if stated.get("Conductors")]
        return codes + [self._stated.get(str(wire).lower(), {}) for wire in wires]

    def _states(self, element: str, codes: list[Stated], key: str) -> bool:
        stated = self._stated[element]
        if not codes or any(key in code for code in codes):
            return key in stated
        # A line with a code always shows the key. It is the line's own if it has moved, or if a command sets it.
        keys = list(stated)
        first = keys.index("Ratings") if "Ratings" in keys else len(keys)
        if key in keys and key not in _leading(keys[first:]):
            return True
        texts = (text for text in self._commands[element] if "amps" in text.lower())
        return any(parameter.key == key.lower() for text in texts for parameter in parameters(text))


def _leading(keys: list[str]) -> list[str]:
    """Those at the start that are still in the order in which a code has set them."""
    kept: list[str] = []
    for key in keys[: len(_FROM_A_CODE)]:
        if key not in _FROM_A_CODE or kept and _FROM_A_CODE.index(key) < _FROM_A_CODE.index(kept[-1]):
            break
        kept.append(key)
    return kept

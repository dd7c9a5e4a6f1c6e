"""The fault rates and repair times that a model states. OpenDSS's defaults are placeholders, and are not used."""

import math
from typing import NamedTuple

from dnr_pymoo.backends.opendss.ratings import Stated

_KM = {"mi": 1.609344, "kft": 0.3048, "km": 1.0, "m": 1e-3, "ft": 0.3048e-3, "in": 0.0254e-3, "cm": 1e-5, "mm": 1e-6}
_PERMANENT_PERCENT_OF_LINES = 20.0  # OpenDSS's, where pctperm is not stated
_SWITCH_LENGTH = 0.001


class FaultRate(NamedTuple):
    """NaN is not stated."""

    per_year: float = math.nan  # of permanent faults
    repair_h: float = math.nan
    length_km: float = math.nan
    has_default_share: bool = False


def fault_rate(element: str, all_stated: dict[str, Stated]) -> FaultRate:
    """A line's `faultrate` is for each unit of its length. Its linecode's counts where it has none of its own."""
    stated = all_stated.get(element, {})
    if not element.startswith("line."):
        per_year = stated.get("FaultRate", math.nan) * stated.get("pctPerm", 100.0) / 100
        return FaultRate(per_year, stated.get("Repair", math.nan))
    code = all_stated.get(f"linecode.{stated.get('LineCode', '')}".lower(), {})
    length = stated.get("Length", _SWITCH_LENGTH if stated.get("Switch") else 1.0)
    code_km = _KM.get(code.get("Units", ""), math.nan)
    length_km = 0.0 if stated.get("Switch") else length * _KM.get(stated.get("Units", ""), code_km)
    if "FaultRate" not in stated and not math.isnan(length_km / code_km):
        length = length_km / code_km
    values = code | stated
    percent = stated.get("pctPerm", code.get("PctPerm"))
    share = (_PERMANENT_PERCENT_OF_LINES if percent is None else percent) / 100
    per_year = values.get("FaultRate", math.nan) * share * length
    return FaultRate(per_year, values.get("Repair", math.nan), length_km, per_year > 0 and percent is None)

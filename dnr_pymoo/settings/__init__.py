"""Every key with its range, and the checks on them."""

from dnr_pymoo.settings.checking import checked, merged
from dnr_pymoo.settings.keys import (
    PROFILES,
    LimitSettings,
    PlaceSettings,
    ProblemSettings,
    ReliabilitySettings,
    ScheduleSettings,
    Settings,
    StopSettings,
)

__all__ = [
    "PROFILES",
    "LimitSettings",
    "PlaceSettings",
    "ProblemSettings",
    "ReliabilitySettings",
    "ScheduleSettings",
    "Settings",
    "StopSettings",
    "checked",
    "merged",
]

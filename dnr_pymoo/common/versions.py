"""The versions that a result records."""

import platform
from functools import cache
from importlib import metadata

_PACKAGES = ("dnr-pymoo", "pymoo", "pandapower", "numpy", "numba", "joblib")


@cache
def version_of(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name.replace("-", "_"): version_of(name) for name in _PACKAGES}

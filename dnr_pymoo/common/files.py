"""Where the package's own files are, and writing a file so that no reader ever sees half of it."""

import os
import uuid
from pathlib import Path
from typing import Any

import yaml

from dnr_pymoo.common.errors import InputError, suggest

_PACKAGE = Path(__file__).resolve().parent.parent

# A wheel carries `conf` inside the package; a clone has it at the top level.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def algorithm_names() -> list[str]:
    return sorted(path.stem for path in (CONF / "algorithm").glob("*.yaml"))


def algorithm_group(name: str) -> dict[str, Any]:
    """The content of one file in `conf/algorithm`."""
    if name not in algorithm_names():
        raise InputError(
            f"There is no algorithm '{name}'. {suggest(name, algorithm_names())} Any other goes by its _target_."
        )
    return yaml.safe_load((CONF / "algorithm" / f"{name}.yaml").read_text(encoding="utf-8"))


def write_atomically(path: Path, content: bytes | str) -> None:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

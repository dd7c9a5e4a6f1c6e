"""Whole commands, from a pip install of this clone, in a folder of their own."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Install:
    folder: Path

    def python(self, *arguments: object, cold: bool = False) -> None:
        """With `cold`, nothing has been compiled yet."""
        cache = tempfile.mkdtemp(dir=self.folder) if cold else str(self.folder / "cache")
        environment = os.environ | {"PYTHONPATH": str(self.folder / "site"), "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        if done.returncode not in (0, 3):
            sys.exit(done.stderr)

    def run(self, *settings: object, cold: bool = False) -> None:
        self.python("-m", "dnr_pymoo", *settings, "hydra.run.dir=last", cold=cold)

    def result(self) -> dict[str, Any]:
        """Of the last run."""
        return json.loads((self.folder / "last/result.json").read_text(encoding="utf-8"))


@contextmanager
def installed() -> Iterator[Install]:
    with tempfile.TemporaryDirectory() as folder:
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", f"{folder}/site"]
        subprocess.run([*pip, str(Path(__file__).parent.parent)], check=True, capture_output=True)
        yield Install(Path(folder))

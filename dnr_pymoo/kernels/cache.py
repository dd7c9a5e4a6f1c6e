"""Where compiled kernels are kept, and compiling in a second process. It needs nothing that is slow to import."""

import atexit
import getpass
import hashlib
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent

# numba notices only changes to an entry point's own file, so the folder's name stands for all of these.
_SOURCES = ("kernels/**/*.py", "common/arrays.py", "common/figures.py")


@cache
def folder() -> Path:
    """The first place that can be written to. With none that lasts, every run compiles."""
    sources = b"".join(path.read_bytes() for pattern in _SOURCES for path in sorted(_PACKAGE.glob(pattern)))
    name = f"kernels-{hashlib.sha256(sources + bytes(_PACKAGE) + sys.version.encode()).hexdigest()[:16]}"
    for place in _places():
        with suppress(OSError):
            (place / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=place / name).close()
            return place / name
    scratch = tempfile.TemporaryDirectory()
    atexit.register(scratch.cleanup)
    return Path(scratch.name)


def _places() -> Iterator[Path]:
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(given).absolute()
    yield _PACKAGE / "__pycache__"
    if (home := Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))).is_absolute():
        yield home / "dnr-pymoo"
    with suppress(OSError, KeyError):
        # The cache holds code, so a folder that someone else has made or can write to will not do.
        private = Path(tempfile.gettempdir()) / f"dnr-pymoo-{getpass.getuser()}"
        private.mkdir(0o700, exist_ok=True)
        if os.name != "posix" or private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            yield private


def is_cached(entry: str) -> bool:
    return any(folder().glob(f"*/*.{entry}-*.nbc"))


@cache
def say_compiling() -> None:
    logging.getLogger(__name__).warning("Compiling the kernels. This happens once, and takes some seconds.")


@contextmanager
def one_at_a_time(entry: str) -> Iterator[None]:
    """Of several processes that need an entry point, one compiles it and the others then find it in the cache."""
    with (folder() / f"{entry}.lock").open("a") as lock:
        with suppress(ImportError, OSError):  # where there are no locks, all compile
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@cache
def compile_search_aside() -> None:
    """The local search takes longer than all other kernels and the imports together, so it gets its own core."""
    is_interpreted = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
    if is_interpreted or is_cached("search") or (os.cpu_count() or 1) < 2:
        return
    say_compiling()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(_PACKAGE.parent), *filter(None, sys.path)])}
    nowhere = subprocess.DEVNULL
    with suppress(OSError):  # if it fails, the kernel is compiled where it is needed
        command = [sys.executable, "-P", "-m", "dnr_pymoo.kernels.ahead"]
        atexit.register(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment).kill)

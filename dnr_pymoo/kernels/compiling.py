"""How kernels are compiled.

A kernel is ordinary numba code. On the numba versions that it was tested with, `quick_compiler` compiles it in a
quarter of the time. On any other, `njit` does, and with `NUMBA_DISABLE_JIT=1` it runs as plain Python.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from dnr_pymoo.common.garbage_collector import no_collection
from dnr_pymoo.kernels import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# The quick compiler uses private parts of numba. Add a version here once all tests pass with it.
TESTED_NUMBA = ("0.68",)

IS_INTERPRETED = bool(numba.config.DISABLE_JIT)
IS_QUICK = not IS_INTERPRETED and ".".join(numba.__version__.split(".")[:2]) in TESTED_NUMBA
if IS_QUICK:
    from dnr_pymoo.kernels.quick_compiler import linking

# Casts inside kernels, where both are plain machine integers. Mixing the two kinds would give a float.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]

# Divergence is recognised by NaN and infinity, so the flags that assume them away stay off.
_FASTMATH = {"contract", "arcp", "nsz"}


def entry(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and is cached on disk with all that it calls.

    Kernels get all their memory from the caller.
    """
    if IS_INTERPRETED:
        return _interpreted(function)
    options = {"nogil": True, "error_model": "numpy", "fastmath": _FASTMATH}
    if IS_QUICK:
        options |= linking.ENTRY_OPTIONS
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache.folder())
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    dispatcher.compile = _one_process_at_a_time(dispatcher.compile, function.__name__)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """A function for other kernels to call."""
    return _inner(function, _FASTMATH, inline=False)


def inlined(function: Function) -> Function:
    """A kernel so short that passing its tuples of arrays would cost more than its body."""
    return _inner(function, _FASTMATH, inline=True)


def summing(function: Function) -> Function:
    """A kernel whose sums may be added up in any order, and so by vector instructions."""
    return _inner(function, {"contract", "reassoc"}, inline=False)


def _inner(function: Function, fastmath: set[str], inline: bool) -> Function:
    if IS_QUICK:
        linking.make_callable_from_kernels(function, fastmath, inline)
        return function
    return cast(Function, numba.njit(error_model="numpy", fastmath=fastmath)(function))


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        cache.say_compiling()

    def on_end(self, _: Any) -> None:
        """There is nothing to say."""


def _one_process_at_a_time(compile_for: Callable[[Any], Any], name: str) -> Callable[[Any], Any]:
    def compile_or_load(signature: Any) -> Any:
        with cache.one_at_a_time(name), no_collection(), event.install_listener("numba:compile", _Announcer()):
            return compile_for(signature)

    return compile_or_load


def _interpreted(function: Function) -> Function:
    @wraps(function)
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_with_fields_as_attributes, arguments))

    return cast(Function, call)


def _with_fields_as_attributes(value: Any) -> Any:
    """numba reads the fields of any record as attributes. numpy does so only in a `recarray`."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.recarray)
    if hasattr(value, "_fields"):
        return type(value)(*map(_with_fields_as_attributes, value))
    return value

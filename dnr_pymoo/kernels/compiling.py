"""How kernels are compiled."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numba import config, njit

from dnr_pymoo.common.garbage_collector import no_collection
from dnr_pymoo.kernels import cache as kernel_cache
from dnr_pymoo.kernels.quick_compiler.linking import EntryCompiler, make_callable_from_kernels

Function = TypeVar("Function", bound=Callable[..., Any])

# Casts inside kernels, where both are plain machine integers. Mixing the two kinds would give a float.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]

# Divergence is recognised by NaN and infinity, so the flags that assume them away stay off.
_FASTMATH = {"contract", "arcp", "nsz"}


def entry(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and is cached on disk with all that it calls.

    Kernels get all their memory from the caller. Without numba's runtime they skip the atomic reference counts on
    every array that they pass on, which are slow and make threads wait for each other.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": _FASTMATH, "_nrt": False, "no_cfunc_wrapper": True}
    elsewhere, config.CACHE_DIR = config.CACHE_DIR, str(kernel_cache.folder())
    try:
        dispatcher = njit(cache=True, pipeline_class=EntryCompiler, **options)(function)
    finally:
        config.CACHE_DIR = elsewhere

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if dispatcher.overloads:
            return dispatcher(*arguments)
        if not kernel_cache.is_cached(function.__name__):
            kernel_cache.say_compiling()
        with kernel_cache.one_at_a_time(function.__name__), no_collection():
            return dispatcher(*arguments)

    return cast(Function, call)


def kernel(function: Function) -> Function:
    """A function for other kernels to call."""
    make_callable_from_kernels(function, _FASTMATH, inline=False)
    return function


def inlined(function: Function) -> Function:
    """A kernel so short that passing its tuples of arrays would cost more than its body."""
    make_callable_from_kernels(function, _FASTMATH, inline=True)
    return function


def summing(function: Function) -> Function:
    """A kernel whose sums may be added up in any order, and so by vector instructions."""
    make_callable_from_kernels(function, {"contract", "reassoc"}, inline=False)
    return function

"""How kernels are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Unsigned, so that the compiler drops the test for a negative index from every array access.
INDEX = np.uint32

# Casts inside kernels, where both are plain machine integers. Mixing the two kinds would give a float.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]

_OPTIONS = {
    "nogil": True,
    "cache": True,
    "error_model": "numpy",
    # Divergence is recognised by NaN and infinity, so the flags that assume them away stay off.
    "fastmath": {"contract", "arcp", "nsz"},
    # Kernels get all their memory from the caller. Without the runtime they skip the atomic reference
    # counts on every array that they pass on, which are slow and make threads wait for each other.
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, releases the GIL and is cached on disk."""
    return njit(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A kernel so short that passing its tuples of arrays would cost more than its body."""
    return njit(forceinline=True, **_OPTIONS)(function)


def summing(function: Function) -> Function:
    """A kernel whose sums may be added up in any order, and so by vector instructions."""
    return njit(**_OPTIONS | {"fastmath": {"contract", "reassoc"}})(function)


def records(size: int, **fields: Any) -> Array:
    """A zeroed array of records, whose fields a kernel reads as attributes."""
    return np.zeros(size, np.dtype(list(fields.items()), align=True))


class _CompileNotice(event.Listener):
    """Says once that kernels are being compiled. Loading them from the cache raises no event."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("dnr_pymoo."):
            self.said = True
            logging.getLogger(__name__).warning("Compiling the kernels. This happens once and can take a minute.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())

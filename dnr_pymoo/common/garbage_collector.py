"""Keeping Python's collector of cycles away from work that makes many objects and no garbage worth finding."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def no_collection(for_good: bool = False) -> Iterator[None]:
    """Importing and compiling would spend a fifth of their time in it.

    With `for_good`, if modules were imported, the collector never looks at anything that exists by then.
    """
    was_enabled = gc.isenabled()
    n_modules = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if for_good and len(sys.modules) > n_modules:
            gc.freeze()
        if was_enabled:
            gc.enable()

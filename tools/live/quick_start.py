"""After a crash, the time to load is dead air. This leaves out what loading cached code does not need."""

import contextlib
import gc
import sys
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def quick_start() -> Iterator[None]:
    """Around the first import of the engine, in a process that will only run it live."""
    gc.disable()  # it would search a growing heap over and over, for little
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]  # pyfftw and numba load it wherever they find it
    _load_without_compiler()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _load_without_compiler() -> None:
    """Before it looks in its cache, numba imports all that it knows how to compile. A compilation does that again."""
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    def load_overload(cache: Any, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # cached code may name its symbols
        return cache._load_overload(signature, context)

    if hasattr(FunctionCache, "_load_overload"):
        FunctionCache.load_overload = load_overload

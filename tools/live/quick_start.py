"""After a crash, the time to load is dead air. This leaves out what loading cached code does not need."""

import contextlib
import gc
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def quick_start() -> Iterator[None]:
    """Around the first import of the engine, in a process that will only run it live."""
    gc.disable()  # it would search a growing heap over and over, for little
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]  # pyfftw loads it wherever it finds it
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()

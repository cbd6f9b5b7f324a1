"""State for compiled code: C structs, declared like dataclasses.

    class Meter(Record):
        peak: float
        band_power: Floats = floats(32)

Kernels and Python both read `meter.peak`, from the same memory. Arrays are sized for the highest rate, so that one
compiled engine serves every rate. Setting up runs in Python, never on the audio thread.
"""

import inspect
from typing import Any, ClassVar, TypeVar

import numpy as np
import pyfftw
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Complexes = NDArray[np.complex64]
Integers = NDArray[np.int64]

ALIGNMENT = 64  # a cache line, and enough for any vector unit FFTW uses

_SCALARS = {float: np.float64, int: np.int64, bool: np.bool_}


class Record:
    """Base of every struct. A field is a `float`, `int`, `bool`, another record, or an array from this module."""

    dtype: ClassVar[np.dtype]

    def __init_subclass__(cls) -> None:
        formats = {}
        for name, kind in inspect.get_annotations(cls).items():
            if hasattr(np.record, name):
                raise TypeError(f"{cls.__name__}.{name} would be hidden by numpy's attribute of that name")
            formats[name] = vars(cls)[name] if name in vars(cls) else np.dtype(_SCALARS.get(kind) or kind.dtype)
        cls.dtype = _lay_out(formats)


R = TypeVar("R", bound=Record)


def floats(*shape: int) -> Any:
    return np.dtype((np.float32, shape))


def doubles(*shape: int) -> Any:
    return np.dtype((np.float64, shape))


def complexes(*shape: int) -> Any:
    return np.dtype((np.complex64, shape))


def integers(*shape: int) -> Any:
    return np.dtype((np.int64, shape))


def records(kind: type[Record], count: int) -> Any:
    return np.dtype((kind.dtype, (count,)))


def allocate(kind: type[R]) -> R:
    """A zeroed record. Writing the zeros maps its pages now, not on the audio thread."""
    memory = pyfftw.zeros_aligned(kind.dtype.itemsize, np.uint8, n=ALIGNMENT)
    return memory.view(kind.dtype).view(np.recarray)[0]


def copy_of(record: R) -> R:
    """For Python to read: it is not aligned as kernels need."""
    return np.frombuffer(bytes(record), record.dtype).view(np.recarray)[0]  # type: ignore[call-overload]


def address_of(record: Record) -> int:
    """Where a record lives. Whoever hands this to compiled code keeps the record alive."""
    return int(np.frombuffer(record, np.uint8).ctypes.data)  # type: ignore[call-overload]


def _lay_out(formats: dict[str, np.dtype]) -> np.dtype:
    offsets, end = [], 0
    for field in formats.values():
        offsets.append(_round_up(end, ALIGNMENT if field.kind == "V" else field.alignment))
        end = offsets[-1] + field.itemsize
    layout: Any = {"names": list(formats), "formats": list(formats.values()), "offsets": offsets}
    return np.dtype(layout | {"itemsize": _round_up(max(end, 1), ALIGNMENT), "aligned": True})


def _round_up(size: int, step: int) -> int:
    return -(-size // step) * step

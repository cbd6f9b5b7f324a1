"""How Python source becomes code that the audio thread may run.

A `kernel` is compiled without numba's runtime, so one that allocates fails to compile. An `entry` is a kernel with a
C signature and an address: the only thing that JACK, the graph or Python calls, and the only thing cached on disk.
"""

import ctypes
import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Annotated, Any, TypeVar, get_args

import numba
import numpy as np
from numba import types

from talkover.dsp.native import cache
from talkover.dsp.native.records import Record, address_of

F = TypeVar("F", bound=Callable[..., Any])

# C types for the signatures of entries, besides records, `int` (64 bits) and `float` (double).
Int32 = Annotated[int, types.int32]
UInt32 = Annotated[int, types.uint32]

# numba's full fastmath would also assume that there is no NaN, and remove our checks for it.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}


def kernel(function: F) -> F:
    """Compile in source order: a sample's value is the same wherever a block cuts the loop."""
    return numba.njit(**_OPTIONS, no_cfunc_wrapper=True)(function)


def summing_kernel(function: F) -> F:
    """A kernel whose sums may be reordered to fill vector registers. For loops whose length the host cannot change."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc", "nsz"}}
    return numba.njit(**options, no_cfunc_wrapper=True)(function)


class Entry:
    """A C function, compiled or loaded from the cache when its address is first needed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        annotations = inspect.get_annotations(function)
        returns = _numba_type(annotations.pop("return"))
        self._signature = returns(*map(_numba_type, annotations.values()))

    @cached_property
    def compiled(self) -> Any:
        def build(cached: bool) -> Any:
            return numba.cfunc(self._signature, cache=cached, **_OPTIONS)(self.function)

        return cache.load_or_build(self.function, build)

    @property
    def address(self) -> int:
        return int(self.compiled.address)

    @cached_property
    def _foreign(self) -> Callable[..., Any]:
        kinds = (self._signature.return_type, *self._signature.args)
        return ctypes.CFUNCTYPE(*map(_ctypes_type, kinds))(self.address)

    def __call__(self, *arguments: Any) -> Any:
        """Call it from Python, with the GIL released."""
        return self._foreign(*(address_of(a) if isinstance(a, np.void) else a for a in arguments))  # type: ignore[arg-type]


def entry(function: Callable[..., Any]) -> Entry:
    """Give a kernel the C signature of its annotations. Records are passed by address."""
    return Entry(function)


def _numba_type(annotation: Any) -> Any:
    if get_args(annotation):
        return get_args(annotation)[1]
    if annotation is not None and issubclass(annotation, Record):
        return numba.from_dtype(annotation.dtype)
    return {None: types.void, int: types.int64, float: types.float64}[annotation]


def _ctypes_type(kind: Any) -> Any:
    if isinstance(kind, types.Record):
        return ctypes.c_void_p
    return None if kind == types.void else np.ctypeslib.as_ctypes_type(kind.name)

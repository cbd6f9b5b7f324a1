"""A row of floats held in vector registers, for the few loops that LLVM will not vectorise well by itself.

Each lane is computed alone and in source order, so results depend neither on where a row starts nor on its width.
Kernels only. Nothing checks bounds: arrays are contiguous and padded by a row.
"""

import contextlib
import os
import platform
from functools import cache
from pathlib import Path
from typing import Any

from talkover.dsp.native.kernels import compiler, intrinsic
from talkover.dsp.native.machine import ir, types


def _may_use(x86_feature: str) -> bool:
    """Not in code for another processor than this one, such as a portable plug-in."""
    if platform.machine() == "x86_64" and not {"NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"} & os.environ.keys():
        with contextlib.suppress(OSError):
            return x86_feature in Path("/proc/cpuinfo").read_text().split()
    return False


LANES = 32  # two rows of sums fill the pipelines of AVX2 and NEON, and still fit their registers
WIDE_LANES = 2 * LANES if _may_use("avx512f") else LANES  # those of AVX-512 take two rows of these
LOADS_HALVES = platform.machine() == "aarch64" or _may_use("f16c")  # 16-bit floats, in one instruction


def _vector(width: int) -> Any:
    return ir.VectorType(ir.FloatType(), width)


@cache
def _lanes(width: int) -> Any:
    """numba's type for a row."""
    return compiler.value_type(f"Lanes{width}", _vector(width))


def _pointer(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    data = compiler.data_of(context, builder, signature.args[0], values[0])
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


def _zero(width: int) -> Any:
    return _lanes(width)(), lambda *_: ir.Constant(_vector(width), None)


def _load(array: Any, width: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if array.dtype == types.float32:
            return builder.load(_pointer(context, builder, signature, values, _vector(width)), align=4)
        halves = _pointer(context, builder, signature, values, ir.VectorType(ir.HalfType(), width))
        return builder.fpext(builder.load(halves, align=2), _vector(width))

    return (_lanes(width)(array, types.int64), emit) if array.dtype in (types.float32, types.uint16) else None


@intrinsic
def zero_lanes(_typing: Any) -> Any:
    return _zero(LANES)


@intrinsic
def zero_wide_lanes(_typing: Any) -> Any:
    return _zero(WIDE_LANES)


@intrinsic
def load_lanes(_typing: Any, array: Any, start: Any) -> Any:
    """From float32, or from the bits of float16, which numba can only hold as uint16."""
    return _load(array, LANES)


@intrinsic
def load_wide_lanes(_typing: Any, array: Any, start: Any) -> Any:
    return _load(array, WIDE_LANES)


@intrinsic
def store_lanes(_typing: Any, array: Any, start: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, signature, values, values[2].type), align=4)

    return types.void(array, types.int64, row), emit


@intrinsic
def add_scaled(_typing: Any, total: Any, row: Any, factor: Any) -> Any:
    """total + row * factor"""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector = values[1].type
        first = builder.insert_element(ir.Constant(vector, None), values[2], ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None))
        fused = f"llvm.fmuladd.v{vector.count}f32"
        return compiler.call_intrinsic(builder, fused, vector, [values[1], spread, values[0]])

    return row(row, row, types.float32), emit

"""A row of floats held in vector registers, for the few loops that LLVM will not vectorise well by itself.

Each lane is computed alone and in source order, so results do not depend on where a row starts. Kernels only.
Nothing checks bounds: arrays are contiguous and padded by LANES.
"""

from functools import cache
from typing import Any

from talkover.dsp.native.kernels import compiler, intrinsic
from talkover.dsp.native.machine import ir, types

LANES = 32  # two rows of sums fill the pipelines of AVX2 and NEON, and still fit their registers


def _vector() -> Any:
    return ir.VectorType(ir.FloatType(), LANES)


@cache
def _lanes() -> Any:
    """numba's type for a row."""
    return compiler.value_type("Lanes", _vector())


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = compiler.data_of(context, builder, signature.args[0], values[0])
    return builder.bitcast(builder.gep(data, [values[1]]), _vector().as_pointer())


@intrinsic
def zero_lanes(_typing: Any) -> Any:
    return _lanes()(), lambda *_: ir.Constant(_vector(), None)


@intrinsic
def load_lanes(_typing: Any, array: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=4)

    return _lanes()(array, types.int64), emit


@intrinsic
def store_lanes(_typing: Any, array: Any, start: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, signature, values), align=4)

    return types.void(array, types.int64, _lanes()), emit


@intrinsic
def add_scaled(_typing: Any, total: Any, row: Any, factor: Any) -> Any:
    """total + row * factor"""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        first = builder.insert_element(ir.Constant(_vector(), None), values[2], ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))
        return compiler.call_intrinsic(builder, f"llvm.fmuladd.v{LANES}f32", _vector(), [values[1], spread, values[0]])

    return _lanes()(_lanes(), _lanes(), types.float32), emit

"""What kernels need from the machine and numba does not offer: addresses, bit patterns, the floating-point mode.

This file and `lanes.py` hold the LLVM IR that kernels call. Python cannot call any of it.
"""

import platform
from typing import Any

from talkover.dsp.native.image import link as link
from talkover.dsp.native.kernels import LateModule, compiler, intrinsic, kernel
from talkover.dsp.native.kernels import external as external

ir, types = LateModule("llvmlite.ir"), LateModule("numba.types")

_ON_ARM = platform.machine() in ("aarch64", "arm64")
FLUSH_DENORMALS = 1 << 24 if _ON_ARM else 0x8040  # FPCR.FZ, or MXCSR.FTZ and DAZ


def _call_address(builder: Any, returns: Any, address: Any, arguments: Any) -> Any:
    passed = compiler.members_of(builder, arguments)
    function = ir.FunctionType(returns, [value.type for value in passed])
    return builder.call(builder.inttoptr(address, function.as_pointer()), passed)


@intrinsic
def call(_typing: Any, address: Any, arguments: Any) -> Any:
    """Call the entry at `address` with a tuple of records and integers. It returns nothing."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        _call_address(builder, ir.VoidType(), *values)

    return types.void(types.int64, arguments), emit


@intrinsic
def ask(_typing: Any, address: Any, arguments: Any) -> Any:
    """The same for an entry that returns an `int`."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _call_address(builder, ir.IntType(64), *values)

    return types.int64(types.int64, arguments), emit


@intrinsic
def address_in(_typing: Any, record: Any) -> Any:
    """Where a record's first field lies."""
    return types.int64(record), lambda _c, builder, _s, values: builder.ptrtoint(values[0], ir.IntType(64))


@intrinsic
def load_acquire(_typing: Any, address: Any) -> Any:
    """Read 64 bits that another thread writes. No later read or write moves before it."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(values[0], ir.IntType(64).as_pointer()), "acquire", 8)

    return types.int64(types.int64), emit


@intrinsic
def store_release(_typing: Any, address: Any, value: Any) -> Any:
    """Write 64 bits that another thread reads. No earlier read or write moves after it."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        builder.store_atomic(values[1], builder.inttoptr(values[0], ir.IntType(64).as_pointer()), "release", 8)

    return types.void(types.int64, types.int64), emit


@intrinsic
def samples_at(_typing: Any, address: Any, count: Any) -> Any:
    """View a float32 buffer that somebody else owns. `numba.carray` would need numba's runtime."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = builder.inttoptr(values[0], ir.FloatType().as_pointer())
        return compiler.array_at(context, builder, signature.return_type, data, values[1])

    return types.float32[::1](types.int64, types.int64), emit


@intrinsic
def bits_of(_typing: Any, value: Any) -> Any:
    """The bit pattern of a float32."""
    return types.int32(types.float32), lambda _c, builder, _s, values: builder.bitcast(values[0], ir.IntType(32))


@intrinsic
def float_of(_typing: Any, bits: Any) -> Any:
    """The float32 with a bit pattern."""
    return types.float32(types.int32), lambda _c, builder, _s, values: builder.bitcast(values[0], ir.FloatType())


def _mxcsr(builder: Any, instruction: str, slot: Any) -> None:
    pointer = builder.bitcast(slot, ir.IntType(8).as_pointer())
    compiler.call_intrinsic(builder, f"llvm.x86.sse.{instruction}", ir.VoidType(), [pointer])


@intrinsic
def float_mode(_typing: Any) -> Any:
    """This thread's floating-point control register."""

    def emit(_context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        if _ON_ARM:
            return compiler.call_intrinsic(builder, "llvm.aarch64.get.fpcr", ir.IntType(64), [])
        slot = compiler.stack_slot(builder, ir.IntType(32)(0))
        _mxcsr(builder, "stmxcsr", slot)
        return builder.zext(builder.load(slot), ir.IntType(64))

    return types.int64(), emit


@intrinsic
def set_float_mode(_typing: Any, mode: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> None:
        if _ON_ARM:
            compiler.call_intrinsic(builder, "llvm.aarch64.set.fpcr", ir.VoidType(), values)
        else:
            _mxcsr(builder, "ldmxcsr", compiler.stack_slot(builder, builder.trunc(values[0], ir.IntType(32))))

    return types.void(types.int64), emit


@kernel
def flush_denormals() -> int:
    """Make this thread treat denormals as zero. Returns the mode to give back to `set_float_mode`."""
    mode = float_mode()
    set_float_mode(mode | FLUSH_DENORMALS)
    return mode

"""Logarithms, exponentials and sines in float32 that vectorise, as calls into libm do not. Audio thread.

Each is a short Taylor series on a reduced argument, good to a few parts in a million.
"""

import math

from numpy import float32, int32

from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.machine import bits_of, float_of
from talkover.dsp.native.records import Floats

LN_2 = float32(math.log(2))
NEPERS_PER_DB = float32(math.log(10) / 20)
SILENT_POWER = float32(1e-20)  # -200 dB, so that a logarithm is always finite

_ONE = float32(1)
_BITS_OF_ROOT_HALF = 0x3F3504F3
_MANTISSA_BITS = 23


@kernel
def log(value: float32) -> float32:
    """Natural logarithm of a positive, normal number."""
    octaves = int32(int32(bits_of(value) - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS)
    near_one = float_of(bits_of(value) - (octaves << _MANTISSA_BITS))
    ratio = (near_one - _ONE) / (near_one + _ONE)
    square = ratio * ratio
    series = float32(2) + square * (float32(2 / 3) + square * (float32(2 / 5) + square * float32(2 / 7)))
    return float32(octaves) * LN_2 + ratio * series


@kernel
def _nearest_integer(value: float32) -> int32:
    return int32(value + (float32(0.5) if value >= 0 else float32(-0.5)))


@kernel
def exp(value: float32) -> float32:
    """Exactly 1 at 0, and saturating beyond ±80."""
    value = min(max(float32(value), float32(-80)), float32(80))
    octaves = _nearest_integer(value * (_ONE / LN_2))
    rest = value - float32(octaves) * LN_2
    tail = float32(1 / 6) + rest * (float32(1 / 24) + rest * (float32(1 / 120) + rest * float32(1 / 720)))
    return (_ONE + rest * (_ONE + rest * (float32(0.5) + rest * tail))) * float_of((octaves + 127) << _MANTISSA_BITS)


@kernel
def cos_sin(radians: float32) -> tuple[float32, float32]:
    turns = _nearest_integer(radians * float32(0.5 / math.pi))
    quarter = (radians - float32(turns) * float32(2 * math.pi)) * float32(0.25)
    square = quarter * quarter
    sin = quarter * (_ONE - square * (float32(1 / 6) - square * (float32(1 / 120) - square * float32(1 / 5040))))
    tail = float32(1 / 24) - square * (float32(1 / 720) - square * float32(1 / 40320))
    cos = _ONE - square * (float32(0.5) - square * tail)
    cos, sin = cos * cos - sin * sin, float32(2) * cos * sin
    return cos * cos - sin * sin, float32(2) * cos * sin


@kernel
def power_db(power: float) -> float32:
    return log(float32(power) + SILENT_POWER) * (float32(0.5) / NEPERS_PER_DB)


@kernel
def gain_of(db: float) -> float32:
    """The amplitude ratio of a number of decibels."""
    return exp(float32(db) * NEPERS_PER_DB)


@kernel
def peak_of(samples: Floats) -> float32:
    """The largest magnitude, or NaN if there is one. Bit patterns order as magnitudes do, and their loop vectorises."""
    largest = int32(0)
    for index in range(len(samples)):
        largest = max(largest, int32(bits_of(samples[index]) & 0x7FFFFFFF))
    return float_of(largest)


@kernel
def clamp(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


@kernel
def copy(source: Floats, target: Floats) -> None:
    """Copy `source` to the start of `target`. numba's slice assignment may allocate, so kernels cannot use it."""
    for index in range(len(source)):
        target[index] = source[index]

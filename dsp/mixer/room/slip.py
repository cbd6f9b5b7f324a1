"""Follows an echo that comes a little sooner or later than it did. Audio thread.

With separate clocks for loudspeakers and microphone, the whole response slides by some samples a second. Learning each
weight anew would be far too slow, but it is only one number: a late echo leaves an error that is a quarter turn from
the predicted one, and grows with frequency. A phase-locked loop turns all weights to follow it.
"""

import math

from numpy import float32

from talkover.dsp.mixer.room.response import HIGHEST_BIN, LOWEST_BIN, Spectrum
from talkover.dsp.native.fastmath import SILENT_POWER, clamp, cos_sin
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Floats, Record

RADIANS_PER_BIN = float32(math.pi / 1024)  # for a step: one sample at 48 kHz, and about as long at every rate
USUAL_STEPS = 0.03  # a measurement that is less sure than this counts for less
PROPORTIONAL, INTEGRAL = 0.5, 0.05
SPEED_KEPT = 0.993  # from block to block: it is forgotten in 3 s
FASTEST = 0.3  # steps in a block: 300 parts per million


class Slip(Record):
    speed: float  # in steps for each block
    steps: float  # by which the response is made later in this one


@summing_kernel
def follow_slip(slip: Slip, error: Spectrum, echo: Spectrum, noise: Floats, bins: int) -> None:
    lateness = sureness = float32(0)
    for k in range(LOWEST_BIN, min(HIGHEST_BIN, bins)):
        radians = RADIANS_PER_BIN * float32(k)
        vote = radians / (noise[k] + SILENT_POWER)
        lateness += vote * (error.re[k] * echo.im[k] - error.im[k] * echo.re[k])
        sureness += vote * radians * (echo.re[k] * echo.re[k] + echo.im[k] * echo.im[k])
    late_steps = float(lateness / (sureness + USUAL_STEPS**-2))
    slip.speed = clamp(SPEED_KEPT * slip.speed + INTEGRAL * late_steps, -FASTEST, FASTEST)
    slip.steps = slip.speed + PROPORTIONAL * late_steps


@kernel
def plan_turn(slip: Slip, scale: float, bins: int, turn: Spectrum) -> None:
    """The factors that make a response so much later, and scale it."""
    per_bin = float32(-slip.steps * RADIANS_PER_BIN)
    for k in range(bins):
        cos, sin = cos_sin(per_bin * float32(k))
        turn.re[k], turn.im[k] = float32(scale) * cos, float32(scale) * sin

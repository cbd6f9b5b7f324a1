"""The safety limiter: no look-ahead, both channels linked, and exactly unity until it is needed. Audio thread."""

import math

from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.ramp import ARRIVED, Ramp, glide, set_up_ramp
from talkover.dsp.native.fastmath import peak_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

HOLD_S = 0.03  # over half a cycle of 20 Hz, so that the gain does not ride the waveform of a bass note
RELEASE_S = 0.08
NEAR_CEILING = 0.97  # a peak this close keeps the hold alive


class Limiter(Record):
    ceiling: Ramp
    hold_samples: int
    release_alpha: float
    holding: int
    gain: float
    gains: Floats = floats(MAX_HOP)  # what the last samples were multiplied by


def set_up_limiter(limiter: Limiter, geometry: Geometry) -> None:
    set_up_ramp(limiter.ceiling, geometry)
    limiter.hold_samples = round(HOLD_S * geometry.rate_hz)
    limiter.release_alpha = 1 - math.exp(-1 / (RELEASE_S * geometry.rate_hz))
    limiter.gain = 1.0


@kernel
def limit(limiter: Limiter, left: Floats, right: Floats, ceiling_db: float) -> None:
    count, ceilings = len(left), limiter.ceiling.values
    target = 10.0 ** (ceiling_db / 20)
    resting = limiter.gain == 1 and limiter.ceiling.value == target and limiter.ceiling.lead == target
    if resting and max(peak_of(left), peak_of(right)) <= float32(target):
        limiter.gains[:count] = 1
        return
    glide(limiter.ceiling, target, count)
    gain, holding = limiter.gain, limiter.holding
    for n in range(count):
        peak, ceiling = max(abs(left[n]), abs(right[n])), ceilings[n]
        if holding > 0:
            holding -= 1
        else:
            gain = gain + (1 - gain) * limiter.release_alpha if gain < 1 - ARRIVED else 1.0
        if peak * gain > ceiling:
            gain = ceiling / peak
        if gain < 1 and peak * gain > NEAR_CEILING * ceiling:
            holding = limiter.hold_samples
        limiter.gains[n] = gain
        left[n] = min(max(left[n] * gain, -ceiling), ceiling)
        right[n] = min(max(right[n] * gain, -ceiling), ceiling)
    limiter.gain, limiter.holding = gain, holding

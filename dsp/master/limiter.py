"""The last defence of the ceiling: it acts in the very sample, and only until the headroom catches up. Audio thread.

A true peak cannot be known before the samples after it. So samples are held further down the brighter the sound is:
a sine passes its samples by an eighth of their second difference at most.
"""

import math

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.ramp import ARRIVED
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record

HOLD_S, RELEASE_S = 0.01, 0.04  # a quicker return is heard as roughness
OVERSHOOT_PER_CURVATURE = 0.22  # noise needs more than a sine
TOLERATED_OVERSHOOT = 0.01  # of the ceiling: under 0.1 dB


class Limiter(Record):
    hold_samples: int
    release_alpha: float
    holding: int
    gain: float


def set_up_limiter(limiter: Limiter, geometry: Geometry) -> None:
    limiter.hold_samples = round(HOLD_S * geometry.rate_hz)
    limiter.release_alpha = 1 - math.exp(-1 / (RELEASE_S * geometry.rate_hz))
    limiter.gain = 1.0


@kernel
def limit(limiter: Limiter, magnitudes: Floats, curvatures: Floats, ceilings: Floats, gains: Floats) -> None:
    """Lower `gains` as far as is still needed. The other arrays hold the largest of any channel."""
    gain, holding = limiter.gain, limiter.holding
    for n in range(len(magnitudes)):
        ceiling = ceilings[n]
        overshoot = max(OVERSHOOT_PER_CURVATURE * curvatures[n] * gains[n] - TOLERATED_OVERSHOOT * ceiling, 0.0)
        peak = magnitudes[n] * gains[n] + overshoot
        if holding > 0:
            holding -= 1
        elif gain < 1:
            gain = gain + (1 - gain) * limiter.release_alpha if gain < 1 - ARRIVED else 1.0
        if peak * gain > ceiling:
            gain, holding = ceiling / peak, limiter.hold_samples
        gains[n] *= gain
    limiter.gain, limiter.holding = gain, holding

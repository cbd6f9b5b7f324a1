"""One mono voice at full level, however the microphone is wired. Audio thread.

It may be on one port or on both, louder on one, in opposite polarity (a balanced plug in a stereo socket), a
different presenter on each, or riding on a DC offset.
"""

import math

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.native.fastmath import peak_of
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Floats, Record

CORRELATION_S = 0.5
OPPOSED, ALIGNED = -0.7, 0.2  # correlations that flip the right port, and flip it back

OFFSET_MEMORY_S = 0.15
OFFSET_FOUND, OFFSET_GONE = 0.002, 0.0005  # -54 and -66 dBFS
OFFSET_PROOF_S = 0.3  # a thump or a plosive does not lean one way for this long


class Microphone(Record):
    correlation_alpha: float
    left_power: float
    right_power: float
    cross_power: float
    flipped: bool
    polarity: Ramp

    rough_mean: float
    smooth_mean: float
    leaning_s: float
    offset: Ramp


def set_up_microphone(microphone: Microphone, geometry: Geometry) -> None:
    microphone.correlation_alpha = 1 - math.exp(-1 / (CORRELATION_S * geometry.rate_hz))
    set_up_ramp(microphone.polarity, geometry)
    set_up_ramp(microphone.offset, geometry)


@kernel
def fold(microphone: Microphone, left: Floats, right: Floats, voice: Floats) -> None:
    """Add the ports, and divide by how much of the louder one the other repeats.

    That is 2 for the same signal twice, and 1 for one port or two voices. It is right from the first sample.
    """
    count = len(left)
    glide(microphone.polarity, -1.0 if microphone.flipped else 1.0, count)
    glide(microphone.offset, microphone.smooth_mean if microphone.leaning_s >= OFFSET_PROOF_S else 0.0, count)
    voice[:count] = 0
    if peak_of(left) > 0 or peak_of(right) > 0:
        left_power, right_power, cross = microphone.left_power, microphone.right_power, microphone.cross_power
        for n in range(count):
            a, b, polarity = float(left[n]), float(right[n]), microphone.polarity.values[n]
            if a != 0 or b != 0:
                left_power += (a * a - left_power) * microphone.correlation_alpha
                right_power += (b * b - right_power) * microphone.correlation_alpha
                cross += (a * b - cross) * microphone.correlation_alpha
                louder = max(left_power, right_power) + 1e-100
                voice[n] = (a + polarity * b) * (louder / (louder + max(polarity * cross, 0.0)))
        microphone.left_power, microphone.right_power, microphone.cross_power = left_power, right_power, cross
    for n in range(count):
        voice[n] -= microphone.offset.values[n]


@kernel
def review_wiring(microphone: Microphone, geometry: Geometry, voice: Floats) -> None:
    """Once a hop, with the hop that `fold` has just made."""
    scale = math.sqrt(microphone.left_power * microphone.right_power)
    microphone.flipped = microphone.cross_power < (ALIGNED if microphone.flipped else OPPOSED) * scale

    step = one_pole_alpha(geometry, OFFSET_MEMORY_S)
    microphone.rough_mean += (_mean(voice) + microphone.offset.value - microphone.rough_mean) * step
    microphone.smooth_mean += (microphone.rough_mean - microphone.smooth_mean) * step
    threshold = OFFSET_GONE if microphone.leaning_s >= OFFSET_PROOF_S else OFFSET_FOUND
    microphone.leaning_s = microphone.leaning_s + geometry.hop_s if abs(microphone.smooth_mean) > threshold else 0.0


@summing_kernel
def _mean(samples: Floats) -> float:
    total = 0.0
    for n in range(len(samples)):
        total += samples[n]
    return total / len(samples)

"""Turns a microphone down while all that it hears is the echo of another microphone's voice. Audio thread.

What the filter leaves of a caller still sounds like speech, and the automixer would open the microphone for it. The
caller may also come from a loudspeaker that is not ours, and so has not passed our gains. So this goes by levels alone:
the echo is as loud as the other microphones were one round trip ago, times a ratio that it learns.
"""

from numpy import float32

from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.native.fastmath import clamp, gain_of
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Doubles, Floats, Record, doubles

KEPT_HALF_HOPS = 160  # more than the finder's reach
AHEAD_HALF_HOPS = 8  # it closes this much before the echo comes, since its ramp takes as long
SMOOTHING_S, DECAY_S, PEAK_S = 0.01, 0.04, 1.0  # the second is that of a room which falls by 60 dB in 0.55 s
LEAST_RATIO_DB, MOST_RATIO_DB, RATIO_DB_PER_S = -40.0, -9.0, 10.0
OWN_OVER_ECHO, NEAR_PEAK = 4.0, 0.1  # in power
OWN_HOLD_S = 0.3
CLOSED_GAIN = 0.1


class Suppressor(Record):
    power: float  # of this microphone, before cancelling
    others: Doubles = doubles(KEPT_HALF_HOPS)  # that of the loudest other one, in each half hop
    newest: int
    sent_power: float  # theirs, a round trip ago and dying away
    sent_peak: float  # theirs lately, with what is still on its way
    ratio_db: float  # the median of this microphone's power over that, while they have the word
    open_s: float
    gain: Ramp


def set_up_suppressor(suppressor: Suppressor, geometry: Geometry) -> None:
    set_up_ramp(suppressor.gain, geometry)
    suppressor.gain.started, suppressor.gain.lead, suppressor.gain.value = True, 1.0, 1.0
    suppressor.ratio_db = MOST_RATIO_DB


@summing_kernel
def measure_half_hop(suppressor: Suppressor, geometry: Geometry, samples: Floats) -> None:
    total = float32(0)
    for n in range(len(samples)):
        total += samples[n] * samples[n]
    suppressor.power += (float(total) - suppressor.power) * one_pole_alpha(geometry, SMOOTHING_S) / 2


@kernel
def keep_others(suppressor: Suppressor, power: float) -> None:
    suppressor.newest = (suppressor.newest + 1) % KEPT_HALF_HOPS
    suppressor.others[suppressor.newest] = power


@kernel
def _follow_sent(suppressor: Suppressor, geometry: Geometry, delay: int) -> None:
    suppressor.sent_power *= 1 - one_pole_alpha(geometry, DECAY_S) / 2
    back = 2 * delay // geometry.hop
    for age in range(max(back - AHEAD_HALF_HOPS, 0), back + 1):
        suppressor.sent_power = max(
            suppressor.sent_power, suppressor.others[(suppressor.newest - age) % KEPT_HALF_HOPS]
        )
    kept = 1 - one_pole_alpha(geometry, PEAK_S) / 2
    suppressor.sent_peak = max(suppressor.others[suppressor.newest], kept * suppressor.sent_peak)


@kernel
def suppress(suppressor: Suppressor, geometry: Geometry, delay: int, others_turn: bool, allowed: bool) -> None:
    """Fill `suppressor.gain.values` for the coming half hop."""
    _follow_sent(suppressor, geometry, delay)
    ratio, power, half_hop_s = gain_of(2 * suppressor.ratio_db), suppressor.power, geometry.hop_s / 2
    if others_turn and suppressor.sent_power > NEAR_PEAK * suppressor.sent_peak:
        step_db = RATIO_DB_PER_S * (half_hop_s if power > ratio * suppressor.sent_power else -half_hop_s)
        suppressor.ratio_db = clamp(suppressor.ratio_db + step_db, LEAST_RATIO_DB, MOST_RATIO_DB)
    explained = power < OWN_OVER_ECHO * ratio * suppressor.sent_power
    own_sound = not explained and power > NEAR_PEAK * ratio * suppressor.sent_peak
    suppressor.open_s = OWN_HOLD_S if own_sound else suppressor.open_s - half_hop_s
    closed = allowed and explained and suppressor.open_s <= 0
    glide(suppressor.gain, CLOSED_GAIN if closed else 1.0, geometry.hop // 2)

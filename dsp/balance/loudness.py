"""`balance.hold`: the gain that keeps the programme as loud as it came in. Audio thread.

It remembers how loud the voice and the background are, not how loud the output was. So the gain is right at once for
any position of the faders, and moves with them.
"""

import math

from numpy import float32

from talkover.dsp.core.geometry import MAX_BINS, Geometry, bin_frequencies_hz, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE, Hop
from talkover.dsp.native.fastmath import clamp, gain_of
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Floats, Record, floats

SLOW_S, RECENT_S = 4.0, 0.1
MOST_MAKE_UP_DB = 12.0  # beyond this, what is left of the programme is mostly what separation got wrong
MOST_SURGE_DB = 4.0  # over the input, when a voice returns to a gain that was made for the background alone


class Powers(Record):
    """K-weighted. With the faders at gains v and b, the output has v²·voice + 2vb·shared + b²·background."""

    voice: float
    shared: float
    background: float


class LoudnessHold(Record):
    slow: Powers
    recent: Powers
    k_weights: Floats = floats(MAX_BINS)


def set_up_loudness_hold(hold: LoudnessHold, geometry: Geometry) -> None:
    """The high-pass and the shelf of ITU-R BS.1770, as curves of power."""
    hz = bin_frequencies_hz(geometry)
    shelf = (hz / 1682) ** 4
    hold.k_weights[: geometry.bins] = (hz**2 / (hz**2 + 38**2)) ** 2 * (1 + 10**0.4 * shelf) / (1 + shelf)


@kernel
def _follow(powers: Powers, step: float, voice: float32, shared: float32, background: float32) -> None:
    powers.voice += step * (float(voice) - powers.voice)
    powers.shared += step * (float(shared) - powers.shared)
    powers.background += step * (float(background) - powers.background)


@summing_kernel
def measure_sources(hold: LoudnessHold, hop: Hop, voice_share: Floats) -> None:
    voice = shared = background = float32(0)
    for bus in (MID, SIDE):
        for k in range(hop.geometry.bins):
            power, share = hold.k_weights[k] * hop.power[bus, k], voice_share[bus, k]
            voice += power * share * share
            shared += power * share * (float32(1) - share)
            background += power * (float32(1) - share) * (float32(1) - share)
    _follow(hold.slow, one_pole_alpha(hop.geometry, SLOW_S), voice, shared, background)
    _follow(hold.recent, one_pole_alpha(hop.geometry, RECENT_S), voice, shared, background)


@kernel
def _level_db(powers: Powers, voice: float, background: float) -> float:
    shared = powers.shared + 1e-30
    return 10 * math.log10(
        voice**2 * powers.voice + 2 * voice * background * shared + background**2 * powers.background
    )


@kernel
def make_up_db(hold: LoudnessHold, voice_db: float, background_db: float) -> float:
    voice_gain, background_gain = float(gain_of(voice_db)), float(gain_of(background_db))
    slow_in_db = _level_db(hold.slow, 1.0, 1.0)
    wanted_db = slow_in_db - _level_db(hold.slow, voice_gain, background_gain)
    loudest_db = max(slow_in_db, _level_db(hold.recent, 1.0, 1.0)) + MOST_SURGE_DB
    room_db = loudest_db - _level_db(hold.recent, voice_gain, background_gain)
    return clamp(min(wanted_db, room_db), -MOST_MAKE_UP_DB, MOST_MAKE_UP_DB)

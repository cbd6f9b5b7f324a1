"""How loud the voice and the background are, as they come in. Audio thread.

From these the output's loudness follows for any pair of gains, so a gain that depends on it is right at once.
"""

import math

from numpy import float32

from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE, Hop
from talkover.dsp.core.loudness import LUFS_OF_UNIT_POWER, k_weights
from talkover.dsp.native.fastmath import gain_of
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Floats, Record, floats

RECENT_S = 0.1
SILENCE = 1e-30


class Powers(Record):
    """K-weighted. With the faders at gains v and b, the output has v²·voice + 2vb·shared + b²·background."""

    voice: float
    shared: float
    background: float


class Sources(Record):
    now: Powers
    recent: Powers
    k_weights: Floats = floats(MAX_BINS)


def set_up_sources(sources: Sources, geometry: Geometry) -> None:
    sources.k_weights[: geometry.bins] = k_weights(geometry)


def power_at(lufs: float) -> float:
    """Loudness adds left and right, where mid and side add up to their mean."""
    return 10 ** ((lufs - LUFS_OF_UNIT_POWER) / 10) / 2


@kernel
def approach(powers: Powers, target: Powers, step: float, scale: float) -> None:
    """Move `step` of the way to `scale` times the target."""
    powers.voice += step * (scale * target.voice - powers.voice)
    powers.shared += step * (scale * target.shared - powers.shared)
    powers.background += step * (scale * target.background - powers.background)


@summing_kernel
def measure_sources(sources: Sources, hop: Hop, voice_share: Floats) -> None:
    voice = shared = background = float32(0)
    for bus in (MID, SIDE):
        for k in range(hop.geometry.bins):
            power, share = sources.k_weights[k] * hop.power[bus, k], voice_share[bus, k]
            voice += power * share * share
            shared += power * share * (float32(1) - share)
            background += power * (float32(1) - share) * (float32(1) - share)
    sources.now.voice, sources.now.shared, sources.now.background = float(voice), float(shared), float(background)
    approach(sources.recent, sources.now, one_pole_alpha(hop.geometry, RECENT_S), 1.0)


@kernel
def whole(powers: Powers) -> float:
    return powers.voice + 2 * powers.shared + powers.background + SILENCE


@kernel
def voice_fraction(powers: Powers) -> float:
    return (powers.voice + powers.shared) / whole(powers)


@kernel
def faded(powers: Powers, voice_db: float, background_db: float) -> float:
    """The power of the output. Silence counts as voice."""
    voice, background = float(gain_of(voice_db)), float(gain_of(background_db))
    unshared = voice**2 * (powers.voice + SILENCE) + background**2 * powers.background
    return unshared + 2 * voice * background * powers.shared


@kernel
def ratio_db(power: float, reference: float) -> float:
    return 10 * math.log10((power + SILENCE) / (reference + SILENCE))

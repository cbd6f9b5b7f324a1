"""The voice's one gain, on samples: what `voice_level.py` has planned, and a quick compressor. Audio thread.

Weak syllables are the ones that music hides, so they are raised, and strong ones lowered. A mask would be 8 ms late for
that, and the first pulses of each vowel would get the gain of the weak sound before them.
"""

import math

from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.hop import TRACKS, Hop
from talkover.dsp.core.loudness import KWeighting, set_up_k_weighting, weighted_energy
from talkover.dsp.core.ramp import ARRIVED
from talkover.dsp.mixer.presence import MOST_BOOST_DB
from talkover.dsp.native.fastmath import copy, gain_of, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

# The curve. Levels are those of the voice's peaks, in dB over its loudness.
SLOPE = float32(0.35)  # a ratio of about 1.5 to 1
UNCHANGED_DB = float32(11)  # so that the loudness stays about what it was
MOST_RAISE_DB, MOST_REDUCTION_DB = float32(4), float32(12)
# A breath or a silence gets about the gain of a vowel, since a vowel's first pulse may come from nothing.
BREATH_DB, BREATH_GAIN_DB = float32(-16), float32(-2)

# Near the ceiling it is steeper, until it has taken back whatever the voice was given, here and by presence.
PEAK_SLOPE = float32(0.6)
UNDER_CEILING_DB, UNDER_CEILING_WITH_LOOKAHEAD_DB = 5.0, 3.0

HOLD_S, FALL_DB_PER_S = 0.012, 300.0  # a period of a low voice, and the end of a vowel
# Each pulse of a starting vowel may be twice the last, and there is no look-ahead to show the next. So peaks that have
# risen within the last pulse or so are expected to rise by some times as much again.
RISE_S, EXPECTED_RISES = 0.008, 3.0
ATTACK_S = 0.003  # a quicker one is heard as distortion
RELEASE_S = 0.06  # the gain is still low when the next syllable, or the next pulse of a creaky voice, comes


class Compressor(Record):
    hold_samples: int
    fall: float
    rise_alpha: float
    attack_alpha: float
    release_alpha: float

    # The plan, as taken at the middle of each hop.
    active: bool
    gain_db: float
    compression: float
    level_lufs: float
    threshold_db: float

    peak: float
    earlier_peak: float  # follows `peak` by `RISE_S`
    held_samples: int
    released: float  # the gain, and three smoothers in a row so that it has no corner
    first: float
    second: float
    third: float
    gains: Floats = floats(MAX_HOP)  # for the running piece

    worked: bool  # in the running hop
    weighting: KWeighting
    output: Floats = floats(2, MAX_HOP)


def set_up_compressor(compressor: Compressor, geometry: Geometry) -> None:
    compressor.hold_samples = round(HOLD_S * geometry.rate_hz)
    compressor.fall = 10 ** (-FALL_DB_PER_S / 20 / geometry.rate_hz)
    compressor.rise_alpha = 1 - math.exp(-1 / (RISE_S * geometry.rate_hz))
    compressor.attack_alpha = 1 - math.exp(-3 / (ATTACK_S * geometry.rate_hz))
    compressor.release_alpha = 1 - math.exp(-1 / (RELEASE_S * geometry.rate_hz))
    compressor.released = compressor.first = compressor.second = compressor.third = 1.0
    compressor.gains[:] = 1
    set_up_k_weighting(compressor.weighting, geometry)


@kernel
def take_voice_plan(compressor: Compressor, hop: Hop, ceiling_db: float) -> None:
    """At the middle of each hop, when its steps have all run."""
    plan = hop.voice
    compressor.gain_db, compressor.compression, compressor.level_lufs = plan.gain_db, plan.compression, plan.level_lufs
    under_db = UNDER_CEILING_WITH_LOOKAHEAD_DB if hop.controls.master_lookahead else UNDER_CEILING_DB
    compressor.threshold_db = ceiling_db - hop.controls.out_gain - under_db
    moving = abs(compressor.released - 1) + abs(compressor.third - 1) > ARRIVED
    was_active, compressor.active = compressor.active, plan.gain_db != 0 or plan.compression > 0 or moving
    if was_active and not compressor.active:
        compressor.released = compressor.first = compressor.second = compressor.third = 1.0
        compressor.gains[:], compressor.peak, compressor.earlier_peak = 1, 0.0, 0.0


@kernel
def _expect_peaks(compressor: Compressor, mid: Floats, side: Floats, peaks: Floats) -> None:
    peak, earlier, held = compressor.peak, compressor.earlier_peak, compressor.held_samples
    for n in range(len(mid)):
        held += 1
        if held > compressor.hold_samples:
            peak *= compressor.fall
        magnitude = abs(mid[n]) + abs(side[n])
        if magnitude > peak:
            peak, held = magnitude, 0
        earlier += compressor.rise_alpha * (peak - earlier)
        peaks[n] = peak + EXPECTED_RISES * max(peak - earlier, 0.0)
    compressor.peak, compressor.earlier_peak, compressor.held_samples = peak, earlier, held


@kernel
def _apply_curve(compressor: Compressor, values: Floats) -> None:
    """From peaks to gains, in place."""
    planned_db, compression = float32(compressor.gain_db), float32(compressor.compression)
    level_lufs, threshold_db, zero = float32(compressor.level_lufs), float32(compressor.threshold_db), float32(0)
    for n in range(len(values)):
        peak_db = power_db(values[n] * values[n])
        over_db = peak_db - level_lufs
        over_breath_db = BREATH_GAIN_DB + SLOPE * max(over_db - BREATH_DB, zero)
        raise_db = min(SLOPE * (UNCHANGED_DB - over_db), over_breath_db, MOST_RAISE_DB)
        gain_db = planned_db + compression * max(raise_db, -MOST_REDUCTION_DB)
        given_db = max(gain_db, zero) + compression * float32(MOST_BOOST_DB)
        taken_db = min(PEAK_SLOPE * max(peak_db + gain_db - threshold_db, zero), given_db)
        values[n] = gain_of(float(gain_db - taken_db))


@kernel
def _smooth(compressor: Compressor, gains: Floats) -> None:
    released, first, second, third = compressor.released, compressor.first, compressor.second, compressor.third
    for n in range(len(gains)):
        released = min(released + compressor.release_alpha * (gains[n] - released), gains[n])
        first += compressor.attack_alpha * (released - first)
        second += compressor.attack_alpha * (first - second)
        third += compressor.attack_alpha * (second - third)
        gains[n] = third
    compressor.released, compressor.first, compressor.second, compressor.third = released, first, second, third


@kernel
def compress(compressor: Compressor, position: int, wet: Floats, mid: Floats, side: Floats) -> None:
    """In place, for the samples from `position` of the running hop. `wet` is 0 in a bypass."""
    if compressor.active:
        compressor.worked, gains = True, compressor.gains[: len(mid)]
        _expect_peaks(compressor, mid, side, gains)
        _apply_curve(compressor, gains)
        _smooth(compressor, gains)
        for n in range(len(mid)):
            gains[n] = float32(1) + wet[n] * (gains[n] - float32(1))
            mid[n] *= gains[n]
            side[n] *= gains[n]
    copy(mid, compressor.output[0, position:])
    copy(side, compressor.output[1, position:])


@kernel
def measure_voice(compressor: Compressor, hop: Hop) -> None:
    """At the end of each hop: tells the mixer what it made of the plan."""
    samples, energy = hop.geometry.hop, 0.0
    for row in range((2 if hop.tracks == TRACKS else 1) if compressor.worked else 0):
        energy += 2 * weighted_energy(compressor.weighting, row, compressor.output[row, :samples])
    hop.voice.out_power, compressor.worked = energy / samples, False

"""Keeps the voice's peaks from meeting the limiter, in two ways. Audio thread.

A mask is 8 ms late, so the first pulses of a vowel get the lift of the weak sound before them. A quick compressor
takes that lift back. It starts far under the ceiling, and is on its way before the vowel is at its height.

And sooner or later a pulse of the voice falls on a crest of the bass. The headroom is told that sum beforehand.
"""

import math

from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.ramp import ARRIVED
from talkover.dsp.native.fastmath import exp, log
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

SLOPE = float32(0.8)  # dB of reduction for each dB over the threshold
MUSIC_SHARE = float32(0.55)  # of the music's samples that the compressor hears with the voice's
ATTACK_S, RELEASE_DB_PER_S = 0.0035, 80.0
HOLD_S = 0.0125  # a period of the lowest voice


class HeldPeak(Record):
    value: float
    held_samples: int


class VoicePeaks(Record):
    attack_alpha: float
    hold_samples: int
    fall: float  # a held peak's factor in each sample of release

    # Chosen at the start of each hop.
    active: bool
    least_gain: float  # with it, the voice is as it came in
    per_threshold: float
    caution: float  # 0 to 1: how much of `worst_sums` counts

    heard: HeldPeak  # by the compressor, as a share of its threshold
    eased: HeldPeak  # of the voice after it
    first: float  # three smoothers in a row, so that the gain has no corner
    second: float
    gain: float
    held: Floats = floats(MAX_HOP)
    worst_sums: Floats = floats(MAX_HOP)  # the music of each sample, plus the voice's held peak


def set_up_voice_peaks(peaks: VoicePeaks, geometry: Geometry) -> None:
    peaks.attack_alpha = 1 - math.exp(-3 / (ATTACK_S * geometry.rate_hz))
    peaks.hold_samples = round(HOLD_S * geometry.rate_hz)
    peaks.fall = 10 ** (-RELEASE_DB_PER_S / 20 / geometry.rate_hz)
    peaks.first = peaks.second = peaks.gain = 1.0


@kernel
def start_voice_peaks_hop(peaks: VoicePeaks, raised: float, threshold: float, caution: float) -> None:
    """`raised` is the highest gain that the nodes give the voice."""
    was_active, peaks.active = peaks.active, raised > 1 or caution > 0 or min(peaks.first, peaks.gain) < 1 - ARRIVED
    peaks.least_gain, peaks.per_threshold, peaks.caution = 1 / max(raised, 1.0), 1 / threshold, caution
    if was_active and not peaks.active:
        peaks.first = peaks.second = peaks.gain = 1.0
        peaks.heard.value = peaks.eased.value = 0.0
        peaks.worst_sums[:] = 0


@kernel
def _hold(peaks: VoicePeaks, peak: HeldPeak, magnitudes: Floats) -> None:
    """In place."""
    value, held = peak.value, peak.held_samples
    for n in range(len(magnitudes)):
        held += 1
        if held > peaks.hold_samples:
            value *= peaks.fall
        if magnitudes[n] > value:
            value, held = magnitudes[n], 0
        magnitudes[n] = value
    peak.value, peak.held_samples = value, held


@kernel
def _compress(peaks: VoicePeaks, levels: Floats) -> None:
    """Turns the levels that the compressor hears into the shares of the voice that it takes away."""
    _hold(peaks, peaks.heard, levels)
    least_gain = float32(peaks.least_gain)
    for n in range(len(levels)):
        levels[n] = max(exp(-SLOPE * log(max(levels[n], float32(1)))), least_gain)
    first, second, gain, alpha = peaks.first, peaks.second, peaks.gain, peaks.attack_alpha
    for n in range(len(levels)):
        first += alpha * (levels[n] - first)
        second += alpha * (first - second)
        gain += alpha * (second - gain)
        levels[n] = 1 - gain
    peaks.first, peaks.second, peaks.gain = first, second, gain


@kernel
def ease_voice_peaks(peaks: VoicePeaks, left: Floats, right: Floats, voice: Floats, side: Floats) -> None:
    """`left` and `right` are the sum, and `voice` and `side` the voice's part of it. All four are changed."""
    if not peaks.active:
        return
    held, worst, per_threshold = peaks.held[: len(left)], peaks.worst_sums, float32(peaks.per_threshold)
    for n in range(len(left)):
        in_left, in_right = voice[n] + side[n], voice[n] - side[n]
        music_left, music_right = left[n] - in_left, right[n] - in_right
        heard = max(abs(in_left + MUSIC_SHARE * music_left), abs(in_right + MUSIC_SHARE * music_right))
        held[n], worst[n] = per_threshold * heard, max(abs(music_left), abs(music_right))
    _compress(peaks, held)
    for n in range(len(left)):
        left[n] -= held[n] * (voice[n] + side[n])
        right[n] -= held[n] * (voice[n] - side[n])
    for n in range(len(left)):
        voice[n] -= held[n] * voice[n]
        side[n] -= held[n] * side[n]
        held[n] = abs(voice[n]) + abs(side[n])
    _hold(peaks, peaks.eased, held)
    for n in range(len(left)):
        worst[n] = float32(peaks.caution) * (worst[n] + held[n])

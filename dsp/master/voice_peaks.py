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

# As shares of the ceiling. A louder voice is a pop, and must not be held for long. Louder music is the headroom's work.
LOUDEST_VOICE, LOUDEST_MUSIC = 2.0, 1.0


class HeldPeak(Record):
    value: float
    held_samples: int


class VoicePeaks(Record):
    attack_alpha: float
    hold_samples: int
    fall: float  # a held peak's factor in each sample of release

    # Chosen at the start of each hop.
    active: bool
    floor: float  # of the gain: it undoes the highest that the nodes give the voice
    ceiling: float
    threshold: float
    caution: float  # 0 to 1: how much of `worst_sums` counts

    heard: HeldPeak  # by the compressor
    eased: HeldPeak  # of the voice after it
    first: float  # three smoothers in a row, so that the gain has no corner
    second: float
    third: float
    taken: Floats = floats(MAX_HOP)  # the share of the voice that the compressor takes away
    magnitudes: Floats = floats(MAX_HOP)
    worst_sums: Floats = floats(MAX_HOP)  # the music of each sample, plus the voice's held peak


def set_up_voice_peaks(peaks: VoicePeaks, geometry: Geometry) -> None:
    peaks.attack_alpha = 1 - math.exp(-3 / (ATTACK_S * geometry.rate_hz))
    peaks.hold_samples = round(HOLD_S * geometry.rate_hz)
    peaks.fall = 10 ** (-RELEASE_DB_PER_S / 20 / geometry.rate_hz)


@kernel
def start_voice_peaks_hop(peaks: VoicePeaks, raised: float, ceiling: float, threshold: float, caution: float) -> None:
    """`raised` is the highest gain that the nodes give the voice."""
    was_active, peaks.active = peaks.active, raised > 1 or caution > 0 or max(peaks.first, peaks.third) > ARRIVED
    peaks.floor, peaks.ceiling, peaks.threshold, peaks.caution = 1 / max(raised, 1.0), ceiling, threshold, caution
    if was_active and not peaks.active:
        peaks.first = peaks.second = peaks.third = peaks.heard.value = peaks.eased.value = 0.0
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
def _compress(peaks: VoicePeaks, levels: Floats, taken: Floats) -> None:
    per_threshold, floor = float32(1 / peaks.threshold), float32(peaks.floor)
    for n in range(len(levels)):
        taken[n] = float32(1) - max(exp(-SLOPE * log(max(per_threshold * levels[n], float32(1)))), floor)
    first, second, third, alpha = peaks.first, peaks.second, peaks.third, peaks.attack_alpha
    for n in range(len(levels)):
        first += alpha * (taken[n] - first)
        second += alpha * (first - second)
        third += alpha * (second - third)
        taken[n] = third
    peaks.first, peaks.second, peaks.third = first, second, third


@kernel
def _as_heard(voice: float32, music: float32, loudest_music: float32) -> float32:
    return abs(voice + MUSIC_SHARE * min(max(music, -loudest_music), loudest_music))


@kernel
def ease_voice_peaks(peaks: VoicePeaks, left: Floats, right: Floats, voice: Floats, side: Floats) -> None:
    """`left` and `right` are the sum, and `voice` and `side` the voice's part of it. All four are changed."""
    if not peaks.active:
        return
    magnitudes, taken, worst = peaks.magnitudes[: len(left)], peaks.taken, peaks.worst_sums
    loudest_voice, loudest_music = float32(LOUDEST_VOICE * peaks.ceiling), float32(LOUDEST_MUSIC * peaks.ceiling)
    for n in range(len(left)):
        in_left, in_right = voice[n] + side[n], voice[n] - side[n]
        music_left, music_right = left[n] - in_left, right[n] - in_right
        heard = max(_as_heard(in_left, music_left, loudest_music), _as_heard(in_right, music_right, loudest_music))
        magnitudes[n], worst[n] = min(heard, loudest_voice), max(abs(music_left), abs(music_right))
    _hold(peaks, peaks.heard, magnitudes)
    _compress(peaks, magnitudes, taken)
    for n in range(len(left)):
        left[n] -= taken[n] * (voice[n] + side[n])
        right[n] -= taken[n] * (voice[n] - side[n])
    for n in range(len(left)):
        voice[n] -= taken[n] * voice[n]
        side[n] -= taken[n] * side[n]
        magnitudes[n] = min(abs(voice[n]) + abs(side[n]), loudest_voice)
    _hold(peaks, peaks.eased, magnitudes)
    for n in range(len(left)):
        worst[n] = float32(peaks.caution) * (worst[n] + magnitudes[n])

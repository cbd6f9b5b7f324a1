"""Whether a microphone hears the output, and how late. It is all that runs on headphones. Audio thread.

A cross-correlation with the phase transform (Knapp and Carter, 1976), taken bin by bin over short frames, so that each
bin of each frame has one vote however loud it is. Loudspeakers show as one sharp peak that stays where it is. A hum or
a held note has as high a peak at every period, and somebody who sings along has none.

The voice is weaker evidence than music, because it also repeats itself with no loudspeakers: at its pitch, and from
the nearest wall. So only its treble votes, and the caller says how much for.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import MAX_BINS, MAX_WINDOW, Geometry
from talkover.dsp.native.fastmath import SILENT_POWER
from talkover.dsp.native.fft import Transform, forward, inverse, set_up_transform
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import (
    Complexes,
    Doubles,
    Floats,
    Integers,
    Record,
    complexes,
    doubles,
    floats,
    integers,
    records,
)

FRAME_HOPS = 2  # from one frame to the next
LAGS = 32  # in frames: a third of a second
LOWEST_BIN, LOWEST_VOICE_BIN, BINS = 3, 40, 160  # 140 Hz, 1.9 kHz and 7.5 kHz
POINTS = 512  # of the correlation around one lag, of which the middle half is used
LAGS_PER_LOOK = 4

MEMORY_S = 1.0
FAINTEST = 0.03  # of a perfect correlation
STANDS_OUT, STILL_STANDS_OUT = 1.7, 1.3  # over the highest peak at unrelated lags
LAGS_BEFORE, LAGS_AFTER = 2, 7  # around a peak lie the other loudspeaker and the early reflections
STEADY_S = 0.1
ACROSS_THE_TABLE_LAGS = 6  # sooner than this, another presenter's voice may simply have come through the air
PEAK_TO_WHOLE = 6.0  # in amplitude; on the high side, since a room that is underrated is learned slowly

TESTING_S, TESTED_S = 1.0, 10.0


class Phases(Record):
    """One frame, with no bin larger than 1."""

    re: Floats = floats(BINS)
    im: Floats = floats(BINS)


class Frames(Record):
    """The output's last frames, which the finders of all microphones share, and their working space."""

    transform: Transform
    to_lags: Transform
    bins: int
    newest: int
    step: float  # of the memory, for one frame
    music: Sequence[Phases] = records(Phases, LAGS)
    voice: Sequence[Phases] = records(Phases, LAGS)
    music_power: Floats = floats(BINS)
    played_power: float
    heard: Phases
    taper: Floats = floats(MAX_WINDOW)
    samples: Floats = floats(MAX_WINDOW)
    spectrum: Complexes = complexes(MAX_BINS)
    voice_spectrum: Complexes = complexes(MAX_BINS)


class Finder(Record):
    votes: Sequence[Phases] = records(Phases, LAGS)
    peaks: Doubles = doubles(LAGS)
    delays: Integers = integers(LAGS)  # of the peaks, in samples
    next_lag: int
    best: int
    steady_s: float  # for which the best peak has stood out at `steady_delay`
    steady_delay: int
    weight: float  # of all votes in the memory, up to 1
    log_ratio: float  # of the microphone's power to the output's, times that weight
    testing: float
    tested: float  # up to 1, if the music has lately been loud enough to show any loudspeakers


def set_up_frames(frames: Frames, geometry: Geometry) -> None:
    set_up_transform(frames.transform, geometry.window)
    set_up_transform(frames.to_lags, POINTS)
    frames.bins = min(BINS, geometry.bins - 1)
    frames.step = 1 - math.exp(-FRAME_HOPS * geometry.hop_s / MEMORY_S)
    frames.taper[: geometry.window] = np.hanning(geometry.window + 1)[:-1]


@kernel
def _clear(phases: Phases) -> None:
    phases.re[:] = phases.im[:] = 0


@kernel
def forget_votes(finder: Finder) -> None:
    for lag in range(LAGS):
        _clear(finder.votes[lag])
    finder.peaks[:] = finder.steady_s = finder.weight = finder.log_ratio = 0


@kernel
def _power(value: np.complex64) -> float32:
    return value.real * value.real + value.imag * value.imag


@kernel
def analyse_frame(frames: Frames, spectrum: Complexes) -> None:
    """Once `frames.samples` holds it."""
    for n in range(frames.transform.length):
        frames.samples[n] *= frames.taper[n]
    forward(frames.transform, frames.samples, spectrum)


@kernel
def skip_played(frames: Frames) -> None:
    frames.newest = (frames.newest + 1) % LAGS
    _clear(frames.music[frames.newest])
    _clear(frames.voice[frames.newest])
    frames.played_power = 0.0


@kernel
def take_played(frames: Frames) -> None:
    """Once `frames.spectrum` is the output's and `frames.voice_spectrum` that of the voice in it."""
    frames.newest = (frames.newest + 1) % LAGS
    music, voice, total = frames.music[frames.newest], frames.voice[frames.newest], float32(0)
    for k in range(LOWEST_BIN, frames.bins):
        of_voice = frames.voice_spectrum[k]
        of_music = frames.spectrum[k] - of_voice
        frames.music_power[k] = _power(of_music)
        power = frames.music_power[k] + _power(of_voice)
        scale = float32(1) / np.sqrt(power + SILENT_POWER)
        music.re[k], music.im[k] = scale * of_music.real, scale * of_music.imag
        voice.re[k], voice.im[k] = scale * of_voice.real, scale * of_voice.imag
        total += power
    voice.re[:LOWEST_VOICE_BIN] = voice.im[:LOWEST_VOICE_BIN] = 0
    frames.played_power = total


@kernel
def _take_heard(finder: Finder, frames: Frames, frame_s: float) -> None:
    total = outdone = float32(0)
    for k in range(LOWEST_BIN, frames.bins):
        value = frames.spectrum[k]
        power = _power(value) + SILENT_POWER
        scale = float32(1) / np.sqrt(power)
        frames.heard.re[k], frames.heard.im[k] = scale * value.real, scale * value.imag
        total += power
        outdone += frames.music_power[k] / (frames.music_power[k] + power)
    finder.testing += (outdone / frames.bins - finder.testing) * frame_s / TESTING_S
    finder.tested = max(finder.testing, finder.tested * (1 - frame_s / TESTED_S))
    if frames.played_power > 0:
        finder.weight += (1 - finder.weight) * frames.step
        finder.log_ratio += (math.log(total / frames.played_power) - finder.log_ratio) * frames.step


@kernel
def _add_votes(votes: Phases, heard: Phases, music: Phases, voice: Phases, voice_weight: float, step: float) -> None:
    weight, share = float32(voice_weight), float32(step)
    for k in range(BINS):
        real, imag = music.re[k] + weight * voice.re[k], music.im[k] + weight * voice.im[k]
        votes.re[k] += share * (heard.re[k] * real + heard.im[k] * imag - votes.re[k])
        votes.im[k] += share * (heard.im[k] * real - heard.re[k] * imag - votes.im[k])


@kernel
def vote(finder: Finder, frames: Frames, frame_s: float, near_weight: float, far_weight: float) -> None:
    """Once `frames.spectrum` is the microphone's. The weights are the voice's, within and beyond a table's width."""
    _take_heard(finder, frames, frame_s)
    untested = (1 - finder.tested) ** 2
    for lag in range(LAGS):
        then = (frames.newest - lag) % LAGS
        weight = 0.0 if lag == 0 else untested * (near_weight if lag < ACROSS_THE_TABLE_LAGS else far_weight)
        _add_votes(finder.votes[lag], frames.heard, frames.music[then], frames.voice[then], weight, frames.step)


@summing_kernel
def _look_at(finder: Finder, frames: Frames, lag: int) -> None:
    votes, spectrum, correlation = finder.votes[lag], frames.spectrum, frames.samples
    spectrum[: POINTS // 2 + 1] = 0
    for k in range(BINS):
        spectrum[k] = complex(votes.re[k], votes.im[k])
    inverse(frames.to_lags, spectrum, correlation)
    peak, place = float32(0), 0
    for point in range(-POINTS // 4, POINTS // 4):
        height = abs(correlation[point & (POINTS - 1)])
        if height > peak:
            peak, place = height, point
    window = frames.transform.length
    finder.peaks[lag], finder.delays[lag] = peak / (2 * frames.bins), lag * window // 2 + place * window // POINTS


@kernel
def _highest_unrelated(finder: Finder, to_lag: int) -> float:
    highest = 0.0
    for lag in range(LAGS):
        if not to_lag - LAGS_BEFORE <= lag <= to_lag + LAGS_AFTER:
            highest = max(highest, finder.peaks[lag])
    return highest


@kernel
def look_for_peak(finder: Finder, frames: Frames, geometry: Geometry) -> None:
    """At the best lag so far, and at a few of the others in turn."""
    _look_at(finder, frames, finder.best)
    for _ in range(LAGS_PER_LOOK):
        finder.next_lag = (finder.next_lag + 1) % LAGS
        _look_at(finder, frames, finder.next_lag)
    finder.best = best = int(finder.peaks.argmax())
    plain = finder.peaks[best] > max(FAINTEST, STANDS_OUT * _highest_unrelated(finder, best))
    near = abs(finder.delays[best] - finder.steady_delay) <= geometry.hop
    finder.steady_s = finder.steady_s + FRAME_HOPS * geometry.hop_s if plain and near else 0.0
    finder.steady_delay = finder.delays[best]


@kernel
def found_delay(finder: Finder) -> int:
    """That of the first strong sound to arrive, in samples; 0 or less if none is found."""
    if finder.steady_s < STEADY_S:
        return 0
    first = max(finder.best - LAGS_BEFORE, 0)
    least = max(0.5 * finder.peaks[finder.best], STILL_STANDS_OUT * _highest_unrelated(finder, finder.best))
    while first < finder.best and finder.peaks[first] < least:
        first += 1
    return int(finder.delays[first])


@kernel
def still_hears(finder: Finder, earliest: int, latest: int) -> bool:
    """Loudspeakers that are known need less proof."""
    best = finder.best
    stands_out = finder.peaks[best] > STILL_STANDS_OUT * _highest_unrelated(finder, best)
    return bool(stands_out and earliest <= finder.delays[best] <= latest)


@kernel
def guess_coupling(finder: Finder, voice_weight: float) -> float:
    """The power that reaches the microphone for each unit that is played."""
    share = PEAK_TO_WHOLE * finder.peaks[finder.best] / finder.weight / max(finder.testing, voice_weight)
    return math.exp(finder.log_ratio / finder.weight) * min(share * share, 1.0)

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
from talkover.dsp.native.fastmath import SILENT_POWER, gain_of, peak_of, power_db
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
FAINTEST, FAINTEST_WHEN_KEEN = 0.03, 0.012  # of a perfect correlation
CALM_S, CALM_MEMORIES = (
    3.0,
    3.0,
)  # while there is only the room's noise there is no hurry, and a longer memory sees more
TOWERS, STANDS_OUT, STILL_STANDS_OUT = 3.0, 1.7, 1.3  # over the highest peak at unrelated lags
LAGS_BEFORE, LAGS_AFTER = 2, 7  # around a peak lie the other loudspeaker and the early reflections
STEADY_S = 0.7  # a singer may hit the song's note, and a codec's noise may repeat itself, but not for so long
STRONG_IN_MUSIC, STRONG_IN_SPEECH, HASTE = 0.14, 0.07, 6.0  # while a peak is this strong and rising, time counts more
SOME_MUSIC, MUSIC_TESTS = 0.03, 0.2  # of `testing`: a trace, and enough to show any loudspeakers
FADING = 0.8  # a peak that has fallen to this share is only a memory
SAME_PLACE_POINTS = 4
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
    steady_peak: float  # the highest that it has been
    known_delay: int  # where it last stood for long enough
    weight: float  # of all votes in the memory, up to 1
    voice_weight: float  # the same, by what the voice's votes counted for
    heard_over_played_db: float  # times `weight`
    calm_s: float
    missed_s: float  # left in which loudspeakers that were lost are expected back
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
    finder.peaks[:] = finder.steady_s = finder.weight = finder.voice_weight = finder.heard_over_played_db = 0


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


@summing_kernel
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
    frames.played_power = float(total)


@summing_kernel
def _take_heard(finder: Finder, frames: Frames, frame_s: float, step: float) -> None:
    total = outdone = float32(0)
    for k in range(LOWEST_BIN, frames.bins):
        value = frames.spectrum[k]
        power = _power(value) + SILENT_POWER
        scale = float32(1) / np.sqrt(power)
        frames.heard.re[k], frames.heard.im[k] = scale * value.real, scale * value.imag
        total += power
        outdone += frames.music_power[k] / (frames.music_power[k] + power)
    finder.testing += (float(outdone) / frames.bins - finder.testing) * frame_s / TESTING_S
    finder.tested = max(finder.testing, finder.tested * (1 - frame_s / TESTED_S))
    if frames.played_power > 0:
        finder.weight += (1 - finder.weight) * step
        over_db = float(power_db(float(total)) - power_db(frames.played_power))
        finder.heard_over_played_db += (over_db - finder.heard_over_played_db) * step


@kernel
def _add_votes(votes: Phases, heard: Phases, music: Phases, voice: Phases, voice_weight: float, step: float) -> None:
    """In two loops, since LLVM vectorises none that writes both parts of each lag's votes."""
    weight, share = float32(voice_weight), float32(step)
    for k in range(BINS):
        real, imag = music.re[k] + weight * voice.re[k], music.im[k] + weight * voice.im[k]
        votes.re[k] += share * (heard.re[k] * real + heard.im[k] * imag - votes.re[k])
    for k in range(BINS):
        real, imag = music.re[k] + weight * voice.re[k], music.im[k] + weight * voice.im[k]
        votes.im[k] += share * (heard.im[k] * real - heard.re[k] * imag - votes.im[k])


@kernel
def hears_music(finder: Finder) -> bool:
    return finder.tested > SOME_MUSIC


@kernel
def vote(finder: Finder, frames: Frames, frame_s: float, near_weight: float, far_weight: float) -> None:
    """Once `frames.spectrum` is the microphone's. The weights are the voice's, within and beyond a table's width."""
    step = frames.step / (CALM_MEMORIES if finder.calm_s > CALM_S and not hears_music(finder) else 1.0)
    _take_heard(finder, frames, frame_s, step)
    finder.missed_s = max(finder.missed_s - frame_s, 0.0)
    finder.voice_weight += (far_weight - finder.voice_weight) * step
    untested = (1 - finder.tested) ** 2
    for lag in range(LAGS):
        then = (frames.newest - lag) % LAGS
        weight = 0.0 if lag == 0 else untested * (near_weight if lag < ACROSS_THE_TABLE_LAGS else far_weight)
        _add_votes(finder.votes[lag], frames.heard, frames.music[then], frames.voice[then], weight, step)


@kernel
def _look_at(finder: Finder, frames: Frames, lag: int) -> None:
    votes, spectrum, correlation = finder.votes[lag], frames.spectrum, frames.samples
    spectrum[: POINTS // 2 + 1] = 0
    for k in range(BINS):
        spectrum[k] = complex(votes.re[k], votes.im[k])
    inverse(frames.to_lags, spectrum, correlation)
    peak, place = max(peak_of(correlation[: POINTS // 4]), peak_of(correlation[3 * POINTS // 4 : POINTS])), -POINTS // 4
    while abs(correlation[place & (POINTS - 1)]) < peak:
        place += 1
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
def peak_strength(finder: Finder) -> float:
    """The best peak, as it would be with a full memory of full votes."""
    return finder.peaks[finder.best] / max(finder.weight if hears_music(finder) else finder.voice_weight, 0.1)


@kernel
def look_for_peak(finder: Finder, frames: Frames, geometry: Geometry, speech: bool) -> None:
    """At the best lag so far, and at a few of the others in turn."""
    _look_at(finder, frames, finder.best)
    for _ in range(LAGS_PER_LOOK):
        finder.next_lag = (finder.next_lag + 1) % LAGS
        _look_at(finder, frames, finder.next_lag)
    finder.best = best = int(finder.peaks.argmax())
    peak, strength, unrelated = finder.peaks[best], peak_strength(finder), _highest_unrelated(finder, best)
    strong = strength > STRONG_IN_MUSIC if hears_music(finder) else speech and strength > STRONG_IN_SPEECH
    strong |= finder.tested > MUSIC_TESTS and peak > max(FAINTEST, TOWERS * unrelated)  # as a small loudspeaker's
    keen = (finder.calm_s > CALM_S or finder.missed_s > 0) and not hears_music(finder)
    plain = (strong or peak > (FAINTEST_WHEN_KEEN if keen else FAINTEST)) and peak > STANDS_OUT * unrelated
    near = abs(finder.delays[best] - finder.steady_delay) <= geometry.window
    if plain and near and peak > FADING * finder.steady_peak:
        finder.steady_s += FRAME_HOPS * geometry.hop_s * (HASTE if strong and peak > finder.steady_peak else 1.0)
        finder.steady_peak = max(finder.steady_peak, peak)
    else:
        finder.steady_s, finder.steady_peak = 0.0, peak
    finder.steady_delay = finder.delays[best]
    if finder.steady_s >= STEADY_S:
        finder.known_delay = finder.steady_delay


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
def still_hears(finder: Finder, geometry: Geometry) -> bool:
    """Loudspeakers that are known need a lower peak, but in the very same place."""
    lag = min(round(finder.known_delay / (FRAME_HOPS * geometry.hop)), LAGS - 1)
    stayed = abs(finder.delays[lag] - finder.known_delay) <= SAME_PLACE_POINTS * geometry.window / POINTS
    return bool(stayed and finder.peaks[lag] > STILL_STANDS_OUT * _highest_unrelated(finder, lag))


@kernel
def guess_coupling(finder: Finder) -> float:
    """The power that reaches the microphone for each unit that is played."""
    share = PEAK_TO_WHOLE * finder.peaks[finder.best] / max(finder.weight * finder.testing, finder.voice_weight)
    return float(gain_of(2 * finder.heard_over_played_db / finder.weight) * min(share * share, 1.0))

"""Finished mixes for the neural method to learn from, with the voice and the background that are in them."""

from typing import Any

import numba
import numpy as np
import scipy.fft
from numpy import float32
from numpy.random import Generator
from numpy.typing import NDArray
from pyfftw.interfaces import cache as fftw_plans
from pyfftw.interfaces import scipy_fft as fftw  # a third of SciPy's time on a whole clip

from talkover.dsp.core.bands import Bands, pool
from talkover.dsp.core.hop import MID, SIDE
from talkover.dsp.learned.cues import (
    BANDS,
    CUES,
    HEARD_BINS,
    STRIDE_HOPS,
    CueMemory,
    MixCues,
    forget,
    hear_mix,
    set_up_mix_cues,
)
from talkover.dsp.native.fastmath import exp, log
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Complexes, Floats, allocate
from talkover.tools.lab.training.data import augment, nuisances
from talkover.tools.lab.training.data.augment import BIN_HZ, HOP, Shelf, chance, gain_between, log_uniform, normalised
from talkover.tools.lab.training.data.corpus import Corpus
from talkover.tools.lab.training.data.strikes import strikes
from talkover.tools.lab.training.fitting import Stream

FRAMES = 385  # the last is only looked ahead to
SAMPLES = FRAMES * STRIDE_HOPS * HOP

FADER_DOWN = 10 ** (-30 / 20)
COMPRESSION = 0.3  # the exponent on magnitudes
PHASE_WEIGHT = 0.3  # how much less a band is worth keeping when the other source has turned its phase
DESK_SHARE = 0.08  # of the mixes: a microphone beside a keyboard
SMALLEST_STEP = float32(2**-15)  # of a 16-bit sample

_LOUDNESS_WEIGHTS = np.interp(BIN_HZ, [20, 120, 1000, 3000], [0, 1, 1, 2.5]).astype(float32)  # roughly BS.1770

# Sources are coloured and mixed in one transform of the whole clip, which has so many bins for each of a filter's.
_FILTER = 10 * augment.WINDOW
_FINE_BINS = scipy.fft.next_fast_len(SAMPLES // _FILTER + 2, real=True)  # with room for the filter's tail
_TRANSFORM = _FINE_BINS * _FILTER
_PLAN_KEPT_S = 10


def keep_plans() -> None:
    """Planning a clip's transform takes longer than running it."""
    fftw_plans.enable()
    fftw_plans.set_keepalive_time(_PLAN_KEPT_S)


def silence() -> Complexes:
    return np.zeros((2, _TRANSFORM // 2 + 1), np.complex64)


def _sounding(mid_and_side: NDArray[Any]) -> NDArray[Any]:
    """Without a side that is silent, which saves its transforms."""
    return mid_and_side[: 1 + mid_and_side[SIDE].any()]


def samples_of(spectrum: Complexes) -> Floats:
    return fftw.irfft(_sounding(spectrum))[:, :SAMPLES]


def judged(samples: Floats) -> Complexes:
    """Spectra for the targets, in a symmetric window. Its centre, two hops ago, is that of the frame renderer's frame.

    The next one's, a hop from now, is where the zero renderer's filter is all in.
    """
    return augment.spectra_of(samples, STRIDE_HOPS, augment.HANN_WINDOW)


class Source:
    """The whole spectra of mid and side, and their long-term power for setting levels."""

    def __init__(self, mid_and_side: Floats) -> None:
        samples = _sounding(mid_and_side).astype(float32, copy=False)
        self.spectrum = fftw.rfft(samples, _TRANSFORM)
        power = augment.power_of(judged(samples))  # of every frame, or a lone click would be raised without end
        loudness = power.sum(axis=0) @ _LOUDNESS_WEIGHTS
        self.power = power[:, loudness >= 0.1 * loudness.mean()].mean(axis=1) * _LOUDNESS_WEIGHTS

    def add_to(self, total: Complexes, image: Floats, colour: Floats, level: float) -> None:
        """`image` is a matrix on mid and side."""
        image = image[:, : len(self.spectrum)].astype(float32)
        power = (np.square(image) @ self.power @ np.square(colour)).sum()
        _add(total, self.spectrum, image, augment.causal(colour * (level / np.sqrt(power + 1e-9)), _FILTER))


@numba.njit(fastmath=True, nogil=True)
def _add(total: Complexes, spectrum: Complexes, image: Floats, response: Complexes) -> None:
    between = (np.arange(_FINE_BINS) / _FINE_BINS).astype(float32)
    for bus, source in np.ndindex(image.shape):
        for k in range(len(response) - 1):
            row, part = total[bus, k * _FINE_BINS :], spectrum[source, k * _FINE_BINS :]
            gain, rise = image[bus, source] * response[k], image[bus, source] * (response[k + 1] - response[k])
            for index in range(_FINE_BINS):
                row[index] += (gain + rise * between[index]) * part[index]


@kernel
def _compressed(power: float32) -> float32:
    return exp(float32(COMPRESSION / 2) * log(power))


@kernel
def _wanted(mix_power: float32, own_power: float32, shared: float32) -> float32:
    """A source's compressed magnitude with the other faded down. `shared` is the source times the mix."""
    down, rest = float32(FADER_DOWN), float32(1 - FADER_DOWN)
    power = max(rest * rest * own_power + float32(2) * rest * down * shared + down * down * mix_power, float32(1e-14))
    agreement = min((rest * shared + down * mix_power) / np.sqrt(power * mix_power), float32(1))
    return _compressed(power) * (float32(1 - PHASE_WEIGHT) + float32(PHASE_WEIGHT) * max(agreement, float32(-1)))


@numba.njit(error_model="numpy", nogil=True)
def _hear(cues: MixCues, memory: CueMemory, mix: Complexes) -> Floats:
    values, no_side = np.empty((FRAMES, BANDS, CUES), float32), np.zeros_like(mix[MID, 0])
    for frame in range(FRAMES):
        hear_mix(cues, memory, mix[MID, frame], mix[SIDE, frame] if len(mix) > SIDE else no_side)
        for band in range(BANDS):
            for cue in range(CUES):
                values[frame, band, cue] = cues.values[cue, band]
    return values.reshape(FRAMES, -1)


@numba.njit(error_model="numpy", nogil=True)
def _targets(bands: Bands, mix: Complexes, voice: Complexes, level: float) -> Floats:
    """(frames, [next mid, mid, side], [mix, voice, background], bands), at a standard level."""
    targets, silence = np.zeros((FRAMES, 3, 3, BANDS), float32), np.zeros_like(mix[MID, 0])
    by_bin, sums, scale = np.empty((3, HEARD_BINS), float32), np.empty((3, BANDS), float32), float32(level**-2)
    for bus, frame in np.ndindex(len(mix), FRAMES):
        heard, wanted = mix[bus, frame], targets[frame, 1 + bus]
        spoken = voice[bus, frame] if bus < len(voice) else silence
        for k in range(bands.bins):
            by_bin[0, k] = spoken[k].real * spoken[k].real + spoken[k].imag * spoken[k].imag
            by_bin[1, k] = spoken[k].real * heard[k].real + spoken[k].imag * heard[k].imag
            by_bin[2, k] = heard[k].real * heard[k].real + heard[k].imag * heard[k].imag
        for kind in range(3):
            pool(bands, by_bin[kind], sums[kind])
        for band in range(BANDS):
            power = scale * sums[2, band] + float32(1e-12)
            own, shared = scale * sums[0, band], scale * sums[1, band]
            wanted[0, band] = _compressed(power)
            wanted[1, band] = _wanted(power, own, shared)
            wanted[2, band] = _wanted(power, power - shared - shared + own, power - shared)
    targets[:-1, 0] = targets[1:, 1]
    return targets


def turned(radians: float) -> Floats:
    """A pan pot on mid and side: a quarter of pi takes the centre hard left."""
    return np.array([[np.cos(radians), -np.sin(radians)], [np.sin(radians), np.cos(radians)]])


class Mixes:
    def __init__(self, corpus: Corpus, random: Generator) -> None:
        keep_plans()
        self._corpus, self._random = corpus, random
        self._voices = Shelf(self._new_voice, random, uses=4)
        self._backgrounds = Shelf(self._new_background, random, size=300, uses=5)
        self._strikes = Shelf(self._new_strikes, random, size=60, uses=3)

    def new_stream(self) -> Stream:
        cues, memory = allocate(MixCues), allocate(CueMemory)
        set_up_mix_cues(cues, augment.GEOMETRIES[self._random.integers(len(augment.GEOMETRIES))])

        def next_clip() -> tuple[Floats, Floats, bool]:
            reset, level = chance(self._random, 0.45), gain_between(self._random, -34, -18)
            if reset:
                forget(memory)
            mix, voice = self._at_a_desk(level) if chance(self._random, DESK_SHARE) else self._mix(level)
            values = _hear(cues, memory, augment.late_spectra_of(mix, STRIDE_HOPS))
            targets = _targets(cues.bands, judged(mix), judged(voice), level)
            return values[:-1], targets[:-1], reset

        return next_clip

    def _speech(self) -> Floats:
        return normalised(self._corpus.speech.excerpt(self._random, SAMPLES, log_uniform(self._random, 0.84, 1.19)))

    def _new_voice(self) -> Source:
        random, dry = self._random, self._speech()
        if chance(random, 0.45):  # it comes in late, or leaves early
            ramp = np.clip((np.arange(SAMPLES, dtype=float32) - random.integers(SAMPLES // 2)) / 500, 0, 1)
            dry *= ramp if chance(random, 0.75) else ramp[::-1]
        if chance(random, 0.3):  # an actor goes from a murmur to a shout
            dry = normalised(dry * np.exp(0.5 * augment.wander(random, SAMPLES, int(random.integers(2, 10)))))
        if chance(random, 0.06):
            dry = normalised(augment.overdriven(random, dry))
        voice = np.concatenate([dry, 0 * dry])
        if chance(random, 0.15):
            room = augment.in_a_room(random, dry, 2, self._corpus.rooms) * np.array([[1], [random.random()]], float32)
            voice += gain_between(random, -24, -4) * room
        return Source(voice)

    def _new_background(self) -> Source:
        random, kind = self._random, self._random.random()
        if kind < 0.86:
            recordings, range_ = (self._corpus.music, 1.25) if kind < 0.5 else (self._corpus.noise, 1.7)
            sound = recordings.excerpt(random, SAMPLES, log_uniform(random, 1 / range_, range_))
            sound = sound[:, ::-1] if chance(random, 0.04) else sound
        elif kind < 0.97:
            sound = nuisances.nuisance(random, SAMPLES)
        else:
            sound = self._crowd()
        sound = normalised(sound)
        if len(sound) == 2:
            return Source(np.stack([sound[0] + sound[1], sound[0] - sound[1]]))
        if chance(random, 0.3):
            return Source(np.concatenate([sound, 0 * sound]))
        if chance(random, 0.5):  # as good as another microphone in the same rain
            return Source(np.concatenate([sound, np.roll(sound, SAMPLES // 3) * gain_between(random, -10, 0)]))
        room = gain_between(random, -12, 6) * augment.reverberation(random, sound, 2)
        return Source(np.concatenate([sound, 0 * sound]) + room)

    def _new_strikes(self) -> Source:
        random, dry = self._random, normalised(strikes(self._random, self._corpus.noise, SAMPLES))
        if chance(random, 0.3):
            dry += gain_between(random, -24, -6) * augment.in_a_room(random, dry, 1, self._corpus.rooms)
        return Source(np.concatenate([dry, 0 * dry]))

    def _crowd(self) -> Floats:
        random, talkers = self._random, [self._speech()[0] for _ in range(4)]
        crowd = np.zeros((2, SAMPLES), float32)
        for number in range(random.integers(12, 28)):
            crowd += random.random((2, 1), float32) * np.roll(talkers[number % 4], random.integers(SAMPLES))
        return crowd + augment.reverberation(random, crowd[:1], 2)

    def _background_image(self, mono: bool) -> Floats:
        random = self._random
        width = 0 if mono else gain_between(random, -30, -8) if chance(random, 0.12) else gain_between(random, -5, 3)
        turn = random.uniform(-0.8, 0.8) if chance(random, 0.3) else 0
        return np.diag([1, width * random.choice([-1, 1])]) @ turned(turn)

    def _mix(self, level: float) -> tuple[Floats, Floats]:
        """The samples of the mix and of the voice in it."""
        random, line = self._random, augment.channel(self._random)
        mono, kind = chance(random, 0.33), random.random()
        desk = turned(random.choice([-1, 1]) * min(random.uniform(0, 1.2), np.pi / 4) if chance(random, 0.04) else 0)
        voice = silence()
        if kind > 0.1:
            pan = turned(random.uniform(-0.8, 0.8)) if not mono and chance(random, 0.07) else np.diag([1, 1 - mono])
            colour = line * augment.colour(random, 2.5) * (augment.channel(random) if chance(random, 0.3) else 1)
            self._voices.draw().add_to(voice, desk @ pan, colour, level)
        mix = voice.copy()
        if kind < 0.94:
            level /= gain_between(random, -4, 18) if kind < 0.86 else gain_between(random, 18, 40)
            for _ in range(1 + chance(random, 0.25)):
                colour = line * augment.colour(random, random.choice([1, 3, 5]))
                self._backgrounds.draw().add_to(mix, desk @ self._background_image(mono), colour, level)
                level *= gain_between(random, -15, 0)
        return samples_of(mix), samples_of(voice)

    def _at_a_desk(self, level: float) -> tuple[Floats, Floats]:
        """Like `_mix`, in mono. Between the keys is a quiet room, or the digital silence that a gate leaves."""
        random, line, mono = self._random, augment.channel(self._random), np.diag([1, 0])
        voice = silence()
        if chance(random, 0.7):
            self._voices.draw().add_to(voice, mono, line * augment.colour(random, 2.5), level)
        mix = voice.copy()
        self._strikes.draw().add_to(mix, mono, line * augment.colour(random, 3), level * gain_between(random, -16, 6))
        if chance(random, 0.5):
            room = level * gain_between(random, -50, -15)
            self._backgrounds.draw().add_to(mix, mono, line * augment.colour(random, 3), room)
        return np.rint(samples_of(mix) / SMALLEST_STEP) * SMALLEST_STEP, samples_of(voice)

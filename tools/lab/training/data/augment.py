"""What rooms, microphones and mixing desks do to a sound, drawn at random.

Samples are (channels, samples), and spectra (channels, frames, bins). A clip is transformed once and then mixed
several times as spectra, each time with other partners, levels and colours: that keeps examples cheaper than learning.
"""

from collections.abc import Callable
from typing import Generic, TypeVar

import numba
import numpy as np
import scipy.fft
import scipy.signal
from numpy.random import Generator

from talkover.dsp.core.geometry import Geometry, bin_frequencies_hz, set_up_geometry
from talkover.dsp.core.prediction import Predictor, fit_predictor, predict_frame, set_up_predictor
from talkover.dsp.core.windows import analysis_window, asymmetric_window
from talkover.dsp.native.records import Complexes, Floats, allocate
from talkover.tools.lab.training.data.corpus import RATE_HZ, Recordings

T = TypeVar("T")


def _geometry(rate_hz: int) -> Geometry:
    geometry = allocate(Geometry)
    set_up_geometry(geometry, rate_hz)
    return geometry


GEOMETRY = _geometry(RATE_HZ)
HOP, WINDOW, BINS = int(GEOMETRY.hop), int(GEOMETRY.window), int(GEOMETRY.bins)
BIN_HZ = bin_frequencies_hz(GEOMETRY)

# The same spectra, read as if their bins were as far apart as they are at 48, 44.1 and 16 kHz.
GEOMETRIES = [GEOMETRY, GEOMETRY, _geometry(23520), _geometry(24800)]

ANALYSIS_WINDOW = analysis_window(GEOMETRY).astype(np.float32)
HANN_WINDOW = asymmetric_window(WINDOW, WINDOW // 2).astype(np.float32)
_OCTAVES = np.log2(np.maximum(BIN_HZ, 30) / 1000)


class Shelf(Generic[T]):
    """Clips that are each drawn about `uses` times before a new one takes their place."""

    def __init__(self, make: Callable[[], T], random: Generator, size: int = 200, uses: int = 3) -> None:
        self._make, self._random, self._size, self._uses = make, random, size, uses
        self._clips: list[T] = []

    def draw(self) -> T:
        if len(self._clips) < self._size:
            self._clips.append(self._make())
            return self._clips[-1]
        place = self._random.integers(self._size)
        if chance(self._random, 1 / self._uses):
            self._clips[place] = self._make()
        return self._clips[place]


def chance(random: Generator, probability: float) -> bool:
    return random.random() < probability


def log_uniform(random: Generator, lowest: float, highest: float) -> float:
    return float(lowest * (highest / lowest) ** random.random())


def gain_between(random: Generator, lowest_db: float, highest_db: float) -> float:
    return 10 ** (random.uniform(lowest_db, highest_db) / 20)


def normalised(samples: Floats) -> Floats:
    return samples / np.float32(samples.std() + 1e-9)


def _frames_of(samples: Floats, stride_hops: int) -> Floats:
    padded = np.pad(samples.astype(np.float32, copy=False), ((0, 0), (WINDOW - stride_hops * HOP, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, WINDOW, axis=1)[:, :: stride_hops * HOP]


def spectra_of(samples: Floats, stride_hops: int = 1, window: Floats = ANALYSIS_WINDOW) -> Complexes:
    """The engine's analysis, every so many hops, starting from silence."""
    return scipy.fft.rfft(_frames_of(samples, stride_hops) * window, overwrite_x=True)


@numba.njit(error_model="numpy", nogil=True)
def _predict_frames(predictor: Predictor, frames: Floats) -> None:
    predicted = np.empty(WINDOW, np.float32)
    for frame in range(frames.shape[1]):
        fit_predictor(predictor, frames[0, frame], frames[-1, frame])
        for bus in range(len(frames)):
            predict_frame(predictor, frames[bus, frame], predicted)
            np.multiply(predicted, ANALYSIS_WINDOW, frames[bus, frame])


def late_spectra_of(samples: Floats, stride_hops: int = 1) -> Complexes:
    """The analysis of the engine's late steps, of a mono signal or of mid and side."""
    predictor, frames = allocate(Predictor), _frames_of(samples, stride_hops).copy()
    set_up_predictor(predictor, GEOMETRY)
    _predict_frames(predictor, frames)
    return scipy.fft.rfft(frames, overwrite_x=True)


def power_of(spectra: Complexes) -> Floats:
    return np.square(np.abs(spectra))


def colour(random: Generator, spread_db: float) -> Floats:
    """Gains for each bin: a tilt, and bumps about an octave wide."""
    bumps_db = np.interp(_OCTAVES + random.random(), np.arange(-5, 6), random.normal(0, spread_db, 11))
    return (10 ** ((bumps_db + random.normal(0, spread_db / 3) * _OCTAVES) / 20)).astype(np.float32)


def causal(gains: Floats, size: int) -> Complexes:
    """For a transform of that size, with the minimum phase. With none, its ringing would foretell each onset."""
    fine = np.interp(scipy.fft.rfftfreq(size, 1 / RATE_HZ), BIN_HZ, np.log(gains + 1e-6 * gains.max()))
    cepstrum = scipy.fft.irfft(fine.astype(np.float32))[: size // 2]
    cepstrum[1:] *= 2
    return np.exp(scipy.fft.rfft(cepstrum, size))


def band_limit(lowest_hz: float, highest_hz: float) -> Floats:
    """Gains for each bin: a gentle high-pass, and a low-pass as steep as a codec's."""
    rising = 1 / np.sqrt(1 + (lowest_hz / np.maximum(BIN_HZ, 20)) ** 6)
    return (rising / np.sqrt(1 + (BIN_HZ / highest_hz) ** 60)).astype(np.float32)


def channel(random: Generator) -> Floats:
    """Mostly the full band; otherwise a telephone's, or a low sample rate's."""
    if chance(random, 0.08):
        return band_limit(random.uniform(100, 350), random.uniform(3200, 4000))
    return band_limit(1, random.uniform(4500, 10000) if chance(random, 0.15) else 20000)


def wander(random: Generator, length: int, turns: int) -> Floats:
    """A line that drifts between random heights of about ±1."""
    heights = random.standard_normal(turns + 2)
    return np.interp(np.linspace(0, turns + 1, length), np.arange(turns + 2), heights).astype(np.float32)


def reverberation(random: Generator, mono: Floats, channels: int, longest_s: float = 1.2) -> Floats:
    """A room's answer without the direct sound, as strong as that sound, and different in each channel."""
    decay_s = log_uniform(random, longest_s / 8, longest_s)
    time_s = np.arange(int(0.7 * decay_s * RATE_HZ)) / RATE_HZ
    response = random.standard_normal((channels, len(time_s))) * 10 ** (-3 * time_s / decay_s)
    response = scipy.signal.lfilter(
        [1], [1, -random.uniform(0, 0.7)], response * (time_s > random.uniform(0.002, 0.02))
    )
    wet = scipy.signal.fftconvolve(mono, response.astype(np.float32), axes=1)[:, : mono.shape[1]]
    return normalised(wet) * mono.std()


def in_a_room(random: Generator, mono: Floats, channels: int, rooms: Recordings) -> Floats:
    """Like `reverberation`, but half the time from a measured room, if there are any."""
    if not rooms.takes or chance(random, 0.5):
        return reverberation(random, mono, channels)
    response = rooms.takes[random.integers(len(rooms.takes))].astype(np.float32)
    response = response[np.abs(response[:, 0]).argmax() + RATE_HZ // 400 :].T[[0, -1][:channels]]
    wet = scipy.signal.fftconvolve(mono, response, axes=1)[:, : mono.shape[1]]
    return normalised(wet) * mono.std()


def produced(random: Generator, mono: Floats) -> Floats:
    """A voice as a station's jingles have it: in a long reverberation, with echoes, doubled, or ring-modulated."""
    kind, places = random.random(), np.arange(mono.shape[1])
    if kind < 0.6:
        return mono + gain_between(random, -6, 6) * reverberation(random, mono, 1, longest_s=random.uniform(3, 6))
    if kind < 0.78:
        delay, feedback = int(random.uniform(0.06, 0.4) * RATE_HZ), random.uniform(0.25, 0.65)
        return sum((feedback**n * np.pad(mono, ((0, 0), (n * delay, 0)))[:, places] for n in range(1, 6)), mono)
    if kind < 0.95:
        sweep = 1 + 0.3 * np.sin(places * (2 * np.pi * log_uniform(random, 0.2, 2) / RATE_HZ))
        return mono + np.interp(places - log_uniform(random, 0.001, 0.02) * RATE_HZ * sweep, places, mono[0])
    return mono * np.sin(places * (2 * np.pi * random.uniform(25, 90) / RATE_HZ))


def overdriven(random: Generator, samples: Floats) -> Floats:
    driven = samples * np.float32(gain_between(random, 3, 26) / (np.abs(samples).max() + 1e-9))
    return np.clip(driven, -1, 1) if chance(random, 0.6) else np.tanh(driven)

"""Stereo mixes made on the fly: mono sources, each panned into a slice of its own."""

from dataclasses import dataclass

import numpy as np
import scipy.signal
import soxr
from numpy.random import Generator

from talkover.dsp.directions.field import CENTRES_DEGREES, SLICES, pan_gains
from talkover.dsp.native.records import Doubles, Floats
from talkover.tools.lab.training.data import corpus
from talkover.tools.lab.training.data.augment import chance, gain_between, log_uniform, normalised
from talkover.tools.lab.training.data.corpus import Recordings
from talkover.tools.lab.training.directions.multitracks import Song

RATES_HZ = (8000, 8000, 8000, 16000)  # the paper's is the last; most is to be learned in the lower half of its band
SOURCE_COUNTS = (2, 3, 3, 4, 4, 4, 4, 4, 4, 5)
OFF_CENTRE_DEGREES = 8
LEVEL_SPREAD_DB = 6


@dataclass(frozen=True)
class Scene:
    mix: Floats  # (2, samples), of unit power
    parts: Floats  # (SLICES, samples), which add up to the mono mix
    degrees: Doubles  # of each slice's source


class Scenes:
    """Stems of one song play together, so that their notes and beats collide as they do in music."""

    def __init__(self, songs: list[Song], solos: list[Recordings], random: Generator) -> None:
        self._songs, self._solos, self.random = songs, solos, random

    def draw(self, samples: int, rate_hz: int) -> Scene:
        random = self.random
        count = random.choice(SOURCE_COUNTS)
        sources = self._stems(samples, rate_hz)[: count - (bool(self._solos) and chance(random, 0.6))]
        while len(sources) < count:
            sources.append(self._solo(samples, rate_hz))
        slices = np.zeros((SLICES, samples), np.float32)
        for place, source in zip(random.permutation(SLICES), sources, strict=False):
            level = gain_between(random, -LEVEL_SPREAD_DB, LEVEL_SPREAD_DB)
            slices[place] = level * normalised(self._produced(source, rate_hz))
        degrees = CENTRES_DEGREES + random.uniform(-OFF_CENTRE_DEGREES, OFF_CENTRE_DEGREES, SLICES)
        gains = pan_gains(degrees)
        gains /= (gains @ slices).std() + 1e-9
        return Scene(gains @ slices, gains.mean(axis=0)[:, None] * slices, degrees)

    def _speed(self, rate_hz: int, spread: float) -> float:
        return corpus.RATE_HZ / rate_hz * log_uniform(self.random, 1 / spread, spread)

    def _stems(self, samples: int, rate_hz: int) -> list[Floats]:
        """Those that sound at one moment of one song, in any order."""
        if not self._songs or (self._solos and chance(self.random, 0.15)):
            return []
        song, speed = self._songs[self.random.integers(len(self._songs))], self._speed(rate_hz, 1.3)
        needed = int(samples * speed) + 64
        start = self.random.integers(max(song.shape[1] - needed, 1))
        excerpt = song.take(np.arange(start, start + needed), axis=1, mode="wrap").astype(np.float32)
        sounding = [stem for stem in self.random.permutation(excerpt) if stem.std() > 3e-3]
        return [soxr.resample(stem, speed, 1, "LQ")[:samples] for stem in sounding]

    def _solo(self, samples: int, rate_hz: int) -> Floats:
        if not self._solos:
            return next(iter(self._stems(samples, rate_hz)), np.zeros(samples, np.float32))
        recordings = self._solos[self.random.integers(len(self._solos))]
        return recordings.excerpt(self.random, samples, self._speed(rate_hz, 1.4))[0]

    def _produced(self, source: Floats, rate_hz: int) -> Floats:
        """Through an equaliser, and at times an overdriven amplifier or a room."""
        random, source = self.random, normalised(source)
        if chance(random, 0.15):
            source = np.tanh(source * gain_between(random, -6, 14))
        lows = scipy.signal.lfilter(*scipy.signal.butter(1, log_uniform(random, 80, 2000), fs=rate_hz), source)
        source = (source + (gain_between(random, -9, 12) - 1) * lows).astype(np.float32)
        if chance(random, 0.3):
            length = int(log_uniform(random, 0.15, 1) * rate_hz)
            room = random.standard_normal(length, np.float32) * np.geomspace(1, 3e-3, length, dtype=np.float32)
            wet = normalised(scipy.signal.fftconvolve(source, room)[: len(source)])
            source = source + wet * source.std() * gain_between(random, -18, -3)
        return source

"""Stereo mixes made on the fly: mono sources, each panned into a slice, dry or with stereo effects."""

from dataclasses import dataclass

import numpy as np
import scipy.signal
import soxr
from numpy.random import Generator

from talkover.dsp.directions.field import CENTRES_DEGREES, SLICES, pan_gains
from talkover.dsp.native.records import Floats
from talkover.tools.lab.training.data import corpus
from talkover.tools.lab.training.data.augment import chance, gain_between, log_uniform, normalised
from talkover.tools.lab.training.data.corpus import Recordings
from talkover.tools.lab.training.directions.multitracks import Song

SOURCE_COUNTS = (1, 2, 2, 2, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 6)  # a sixth shares a slice
OFF_CENTRE_DEGREES = 8
LEVEL_SPREAD_DB = 6
WET_SHARE, UNISON_SHARE = 0.35, 0.6  # of all scenes, and of the duets


@dataclass(frozen=True)
class Scene:
    mix: Floats  # (2, samples), of unit power
    parts: Floats  # (SLICES, samples), which add up to the mono mix


class Scenes:
    """Stems of one song play together, so that their notes and beats collide as they do in music."""

    def __init__(self, songs: list[Song], solos: list[Recordings], random: Generator) -> None:
        self._songs, self._solos, self.random = songs, solos, random
        self._lengths = np.array([song.shape[1] for song in songs])

    def draw(self, samples: int, rate_hz: int) -> Scene:
        random = self.random
        count, wet = random.choice(SOURCE_COUNTS), chance(random, WET_SHARE)
        sources = self._stems(samples, rate_hz)[: count - (bool(self._solos) and chance(random, 0.6))]
        while len(sources) < count:
            sources.append(self._solo(samples, rate_hz))
        if count > 1 and chance(random, UNISON_SHARE * 2 / count):
            sources[1] = self._joining(sources[1], sources[0])
        images = np.zeros((SLICES, 2, samples), np.float32)
        for place, source in zip(np.resize(random.permutation(SLICES), count), sources, strict=True):
            gains = pan_gains(CENTRES_DEGREES[place] + random.uniform(-OFF_CENTRE_DEGREES, OFF_CENTRE_DEGREES))
            level = gain_between(random, -LEVEL_SPREAD_DB, LEVEL_SPREAD_DB)
            source = level * normalised(self._produced(source, rate_hz))
            images[place] += self._spread(source, gains, rate_hz) if wet else gains[:, None] * source
        images /= images.sum(axis=0).std() + 1e-9
        return Scene(images.sum(axis=0), images.mean(axis=1))

    def _speed(self, rate_hz: int, spread: float) -> float:
        return corpus.RATE_HZ / rate_hz * log_uniform(self.random, 1 / spread, spread)

    def _stems(self, samples: int, rate_hz: int) -> list[Floats]:
        """Those that sound at one moment of one song, in any order."""
        if not self._songs or (self._solos and chance(self.random, 0.1)):
            return []
        song = self._songs[self.random.choice(len(self._songs), p=self._lengths / self._lengths.sum())]
        speed = self._speed(rate_hz, 1.3)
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

    def _joining(self, source: Floats, other: Floats) -> Floats:
        """For a while it plays the other's notes, which then look like a third source between the two."""
        random, places = self.random, np.linspace(0, 1, len(source), dtype=np.float32)
        detuned = soxr.resample(other, 1 + random.uniform(-0.003, 0.003), 1, "LQ")
        unison = np.resize(np.roll(detuned, random.integers(len(source) // 200 + 1)), len(source))
        share = np.clip(100 * (random.uniform(0.1, 0.25) - np.abs(places - random.random())), 0, 1)
        return share * normalised(unison) + (1 - share) * normalised(source)

    def _produced(self, source: Floats, rate_hz: int) -> Floats:
        """Through an equaliser, and at times an overdriven amplifier or a room."""
        random, source = self.random, normalised(source)
        if chance(random, 0.15):
            source = np.tanh(source * gain_between(random, -6, 14))
        corner_hz = log_uniform(random, 80, rate_hz / 4)
        lows = scipy.signal.lfilter(*scipy.signal.butter(1, corner_hz, fs=rate_hz), source)
        source = (source + (gain_between(random, -15, 12) - 1) * lows).astype(np.float32)
        if chance(random, 0.3):
            source = source + self._reverberation(source, rate_hz, 1)[0] * gain_between(random, -18, -3)
        return source

    def _spread(self, source: Floats, gains: Floats, rate_hz: int) -> Floats:
        """Panned, at times with one channel late, and mostly with a stereo reverberation."""
        random, image = self.random, gains[:, None] * source
        if chance(random, 0.35):
            late, delay = random.integers(2), round(log_uniform(random, 0.001, 0.03) * rate_hz)
            image[late] = np.pad(image[late], (delay, 0))[: len(source)]
        if chance(random, 0.85):
            sends = gains[:, None] if chance(random, 0.25) else np.float32(0.5**0.5)
            image += sends * self._reverberation(source, rate_hz, 2) * gain_between(random, -26, -5)
        return image

    def _reverberation(self, source: Floats, rate_hz: int, channels: int) -> Floats:
        """(channels, samples), each as loud as the source."""
        length = int(log_uniform(self.random, 0.2, 2.2) * rate_hz)
        room = self.random.standard_normal((channels, length), np.float32)
        room *= np.geomspace(1, 1e-3, length, dtype=np.float32)
        room[:, : self.random.integers(round(0.03 * rate_hz))] = 0
        return normalised(scipy.signal.fftconvolve(source[None], room)[:, : len(source)]) * source.std()

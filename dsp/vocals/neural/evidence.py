"""What speaks for and against the singer in each bin of a long window, given a first guess. Offline.

The guess says where the band can be heard alone. From there it is filled in behind the singer in two ways: by a
low-rank model, and by the moments of the song that are most alike (after Rafii and Pardo, 2012). The guess also gives
the pitch. None of the cues depends on the level.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from talkover.dsp.core.spectrogram import TINY, moving_mean
from talkover.dsp.native.records import Complexes, Floats
from talkover.dsp.vocals.backing import fill_in_backing
from talkover.dsp.vocals.foreground import wavering
from talkover.dsp.vocals.melody import distance_to_harmonic_hz
from talkover.dsp.vocals.refined import HIDDEN_WIDTH_HZ, find_melody

CUES = 28
SYLLABLE_FRAMES, PHRASE_FRAMES = 7, 63
NEAR_BINS = 11  # about 110 Hz
REPEATS, REPEAT_APART_FRAMES = 5, 20  # a nearer moment would hold the same sung note
SUREST = 0.005  # no share is taken to be nearer to 0 or 1


def log_odds(share: Floats) -> Floats:
    return np.log((share + SUREST) / (1 + SUREST - share))


def _ratio(first: Floats, second: Floats) -> Floats:
    """Its logarithm, which levels off at 30 dB either way."""
    return np.log((first + 0.03 * second + TINY) / (second + 0.03 * first + TINY))


def _later(values: Floats, frames: int) -> Floats:
    return values[np.clip(np.arange(len(values)) + frames, 0, len(values) - 1)]


def _across_bins(values: Floats, bins: int) -> Floats:
    return moving_mean(values.T, bins).T


def repeated(magnitudes: Floats, share: Floats) -> Floats:
    """The band as it is heard at the moments that are most like each one, and most where the singer is not."""
    band = np.sqrt(magnitudes * (1 - share))
    norms = np.sum(band**2, axis=1)
    distances = norms + norms[:, None] - 2 * band @ band.T
    frames = np.arange(len(band))
    distances[np.abs(frames - frames[:, None]) < REPEAT_APART_FRAMES] = np.inf
    total, weights = np.zeros_like(band), np.zeros_like(band)
    for _ in range(REPEATS):
        nearest = distances.argmin(axis=1)
        weight = (1 + SUREST - share[nearest]) ** 2
        total, weights = total + weight * band[nearest], weights + weight
        for step in range(-2, 3):  # the next is to be another moment, and not this one's neighbour
            distances[frames, np.clip(nearest + step, 0, len(band) - 1)] = np.inf
    return (total / weights) ** 2


@dataclass(frozen=True)
class Scene:
    """Spectrograms at the frequencies `hz`, and the live network's shares of the first."""

    ahead: Complexes  # in the singer's direction
    across: Complexes
    hz: Floats
    hop_s: float
    guess: Floats
    guess_backwards: Floats  # from the song played backwards, in which a note's end is heard as well as its start

    @cached_property
    def magnitudes(self) -> Floats:
        return np.abs(self.ahead)

    @cached_property
    def _lasting_cues(self) -> list[Floats]:
        song, across = self.magnitudes, np.abs(self.across)
        around = _across_bins(song, NEAR_BINS)
        return [
            0.5 * log_odds(self.guess),
            0.5 * log_odds(self.guess_backwards),
            np.log((self.hz + 40) / 700),
            0.5 * _ratio(song, song.mean()),
            _ratio(song, song.mean(axis=0)),
            2 * _ratio(song, around),
            2 * _ratio(song, _later(song, -3)),
            2 * _ratio(song, _later(song, 3)),
            3 * wavering(self.ahead, self.hz, self.hop_s) - 2,
            0.7 * _ratio(across, song) + 1,
            0.7 * _ratio(_across_bins(across, NEAR_BINS), around) + 1,
            0.7 * _ratio(across.mean(axis=0), song.mean(axis=0)) + 1,
        ]

    def cues(self, share: Floats) -> list[Floats]:
        """CUES arrays, scaled to about ±1, which broadcast to (frames, bins). The first is the `share` itself."""
        song, hz = self.magnitudes, self.hz
        voice = share * song
        melody = find_melody(voice, song, hz)
        f0_hz, comb = melody.f0_hz[:, None], melody.comb(hz, HIDDEN_WIDTH_HZ)
        backing = fill_in_backing(song, (1 + SUREST - share) ** 2 * (1 - 0.9 * comb * melody.singing()))
        repeats = repeated(song, share)
        sung, whole = (np.sum(part**2, axis=1, keepdims=True) + TINY**2 for part in (voice, song))
        glide = np.abs(_later(f0_hz, 1) - _later(f0_hz, -1)) / f0_hz
        return [
            0.5 * log_odds(share),
            0.5 * log_odds(moving_mean(share, SYLLABLE_FRAMES)),
            0.5 * log_odds(_across_bins(voice, NEAR_BINS) / (_across_bins(song, NEAR_BINS) + TINY)),
            0.5 * log_odds(sung / whole),
            0.5 * log_odds(moving_mean(sung, PHRASE_FRAMES) / moving_mean(whole, PHRASE_FRAMES)),
            0.5 * log_odds(voice.mean(axis=0) / (song.mean(axis=0) + TINY)),
            1.5 * _ratio(song, backing),
            1.5 * _ratio(song, repeats),
            2 * _ratio(_across_bins(song, NEAR_BINS), _across_bins(backing, NEAR_BINS)),
            2 * _ratio(_across_bins(song, NEAR_BINS), _across_bins(repeats, NEAR_BINS)),
            3 * np.sum(np.abs(song - voice - repeats), axis=1, keepdims=True) / (song.sum(1, keepdims=True) + TINY) - 1,
            np.log(0.3 + np.minimum(distance_to_harmonic_hz(hz, melody.f0_hz), 150) / 30),
            np.cos(2 * np.pi * hz / f0_hz),
            np.log(0.3 + hz / f0_hz) - 1,
            (0.5 * np.log(melody.strength / (melody.song_power + TINY) + 1e-3) + 1).astype(np.float32)[:, None],
            0.7 * np.log(np.minimum(glide, 0.1) + 2e-3) + 3,
            *self._lasting_cues,
        ]

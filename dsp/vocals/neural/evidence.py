"""What speaks for and against the singer in each bin of a long window, given a first guess. Offline.

The guess says where the band can be heard alone. From there it is filled in behind the singer in two ways: by a
low-rank model, and by the moments of the song that are most alike (after Rafii and Pardo, 2012). The guess also gives
the pitch, and a longer window parts the voice from notes that lie close beside it. No cue depends on the level.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyfftw

from talkover.dsp.core.spectrogram import TINY, Framing, moving_mean
from talkover.dsp.native.records import Complexes, Floats
from talkover.dsp.vocals.backing import fill_in_backing
from talkover.dsp.vocals.foreground import LONG_HOPS, LONG_HOPS_PER_WINDOW, unheld_share, wavering
from talkover.dsp.vocals.melody import distance_to_harmonic_hz
from talkover.dsp.vocals.refined import HIDDEN_WIDTH_HZ, HOPS_PER_WINDOW, find_melody

CUES = 45
SYLLABLE_FRAMES, PHRASE_FRAMES = 7, 63
NEAR_BINS = 11  # about 110 Hz
REPEATS, REPEAT_APART_FRAMES = 5, 20  # a nearer moment would hold the same sung note
HELD_FRAMES = 21  # for which a note of the band may be taken to go on
TURN_SCALE = 4.0
SUREST = 0.005  # no share is taken to be nearer to 0 or 1


def log_odds(share: Floats) -> Floats:
    return np.log((share + SUREST) / (1 + SUREST - share))


def _ratio(first: Floats, second: Floats) -> Floats:
    """Its logarithm, which levels off at 30 dB either way."""
    return np.log((first + 0.03 * second + TINY) / (second + 0.03 * first + TINY))


def _later(values: np.ndarray, frames: int) -> np.ndarray:
    return values[np.clip(np.arange(len(values)) + frames, 0, len(values) - 1)]


def _at_bins(values: Floats, bins: Floats) -> Floats:
    return np.take_along_axis(values, np.clip(bins + 0.5, 0, values.shape[1] - 1).astype(np.intp), axis=1)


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
    guesses: list[Floats]  # from the song as it is, backwards, and quicker

    @cached_property
    def guess(self) -> Floats:
        return np.mean(self.guesses, axis=0)

    @cached_property
    def magnitudes(self) -> Floats:
        return np.abs(self.ahead)

    @cached_property
    def _turns(self) -> Complexes:
        """From each frame to the next."""
        return _later(self.ahead, 1) * self.ahead.conj()

    @cached_property
    def _framings(self) -> tuple[Framing, Framing]:
        """That of `ahead` and a long one, at a rate that just holds these frequencies."""
        hop = int(pyfftw.next_fast_len(2 * len(self.hz) // HOPS_PER_WINDOW + 1))
        rate_hz = round(hop / self.hop_s)
        return Framing(rate_hz, hop, HOPS_PER_WINDOW), Framing(rate_hz, LONG_HOPS * hop, LONG_HOPS_PER_WINDOW)

    def _in_long_window(self, spectrogram: Complexes) -> Complexes:
        own, long = self._framings
        return long.analyse(own.synthesise(spectrogram, (len(spectrogram) - 1) * own.hop))

    @cached_property
    def _long(self) -> Complexes:
        return self._in_long_window(self.ahead)

    def _mask_for(self, long_mask: Floats) -> Complexes:
        """What a mask in the long window does to each bin of this one. It also turns the phase."""
        own, long = self._framings
        frames, bins = self.ahead.shape
        kept = own.analyse(long.synthesise(self._long * long_mask, (frames - 1) * own.hop))[:frames, :bins]
        return kept * self.ahead.conj() / (self.magnitudes**2 + 0.1 * np.abs(kept) ** 2 + TINY**2)

    def _refiltered(self, share: Floats) -> Complexes:
        """The Wiener filter of the voice and the band that `share` gives, in the long window."""
        voice = self._in_long_window(share * self.ahead)
        sung, played = np.abs(voice) ** 2, np.abs(self._long - voice) ** 2
        return self._mask_for(sung / (sung + played + TINY**2))

    @cached_property
    def _lasting_cues(self) -> list[Floats]:
        song, across = self.magnitudes, np.abs(self.across)
        around = _across_bins(song, NEAR_BINS)
        return [
            *(0.5 * log_odds(guess) for guess in self.guesses),
            2 * self._mask_for(unheld_share(np.abs(self._long))).real - 1,
            2 * _ratio(song, _across_bins(song, 3)),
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

    def _harmonic_cues(self, share: Floats, f0_hz: Floats) -> list[Floats]:
        """A harmonic turns its phase as the pitch says, and is about as strong as the harmonics beside it."""
        song, voice = self.magnitudes, share * self.magnitudes
        harmonic_hz = np.maximum(np.round(self.hz / f0_hz), 1) * (f0_hz + _later(f0_hz, 1)) / 2
        radians = np.float32(2 * np.pi * self.hop_s) * harmonic_hz
        sizes = np.abs(self._turns) + TINY**2
        in_tune = self._turns.real * np.cos(radians) + self._turns.imag * np.sin(radians)
        bins, apart = np.arange(len(self.hz), dtype=np.float32), f0_hz / self.hz[1]
        below, above = (_at_bins(voice, bins + step * apart) for step in (-1, 1))
        return [
            0.5 * np.log(1.003 - moving_mean(in_tune, frames) / moving_mean(sizes, frames)) + 0.7
            for frames in (3, SYLLABLE_FRAMES + 4)
        ] + [_ratio(song, below), _ratio(song, above), 0.5 * log_odds(_at_bins(share, bins + apart))]

    def _held_cues(self, share: Floats, sung: Floats) -> list[Floats]:
        """How loud the band is here just before and just after, and how loud the voice is here at most times."""
        song, clear = self.magnitudes, (1 + SUREST - share) ** 3
        held = moving_mean(clear * song, HELD_FRAMES) / moving_mean(clear, HELD_FRAMES)
        voice, level = share * song, np.sqrt(sung)
        usual = _across_bins(np.sum(voice * level, axis=0, keepdims=True), NEAR_BINS) / sung.sum()
        return [
            *(1.5 * _ratio(song, _later(held, frames)) for frames in (-HELD_FRAMES // 2, 0, HELD_FRAMES // 2)),
            _ratio(song, level * usual),
            _ratio(level, level.mean()),
        ]

    def cues(self, share: Floats) -> list[Floats]:
        """CUES arrays, scaled to about ±1, which broadcast to (frames, bins). The first is the `share` itself, and
        the second the turn of phase that the long window asks for.
        """
        song, hz = self.magnitudes, self.hz
        voice = share * song
        melody = find_melody(voice, song, hz)
        f0_hz, comb = melody.f0_hz[:, None], melody.comb(hz, HIDDEN_WIDTH_HZ)
        backing = fill_in_backing(song, (1 + SUREST - share) ** 2 * (1 - 0.9 * comb * melody.singing()))
        repeats = repeated(song, share)
        sung, whole = (np.sum(part**2, axis=1, keepdims=True) + TINY**2 for part in (voice, song))
        glide = np.abs(_later(f0_hz, 1) - _later(f0_hz, -1)) / f0_hz
        refiltered = self._refiltered(share)
        return [
            0.5 * log_odds(share),
            TURN_SCALE * refiltered.imag,
            TURN_SCALE * np.abs(refiltered.imag),
            4 * (refiltered.real - share),
            0.5 * log_odds(refiltered.real.clip(0, 1)),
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
            *self._harmonic_cues(share, f0_hz),
            *self._held_cues(share, sung),
            *self._lasting_cues,
        ]

"""The loudness of a whole file, by ITU-R BS.1770 and EBU Tech 3341 and 3342, from pieces of any size."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import soxr

from talkover.dsp.core.loudness import k_weighting, lufs_of
from talkover.dsp.native.records import Doubles, Floats

BLOCK_S = 0.1  # the K-weighting has also rung out by then
MOMENTARY_BLOCKS, SHORT_TERM_BLOCKS = 4, 30
ABSOLUTE_GATE_POWER = 10 ** ((-70 - lufs_of(1)) / 10)
INTEGRATED_GATE, RANGE_GATE = 0.1, 0.01  # of the mean power
RANGE_PERCENTILES = 10, 95
OVERSAMPLING = 4


class Loudness(NamedTuple):
    """A level is minus infinity if the file is silent, or too short to have it."""

    integrated_lufs: float
    range_lu: float
    true_peak_db: float
    most_momentary_lufs: float
    most_short_term_lufs: float


class FileMeter:
    """For one channel or two."""

    def __init__(self, rate_hz: int, channels: int) -> None:
        self._rate_hz, self._block = rate_hz, round(BLOCK_S * rate_hz)
        self._oversampler = soxr.ResampleStream(rate_hz, OVERSAMPLING * rate_hz, channels)
        self._past = np.zeros((self._block, channels), np.float32)  # the last whole block, and what has come since
        self._powers: list[float] = []
        self._peak = 0.0

    def add(self, audio: Floats) -> None:
        """(frames, channels)."""
        self._note_peak(audio)
        self._note_peak(self._oversampler.resample_chunk(audio))
        joined = np.concatenate([self._past, audio])
        whole = len(joined) - len(joined) % self._block
        self._past = joined[whole - self._block :]
        if whole > self._block:
            size = 1 << (whole - 1).bit_length()
            weighted = np.fft.irfft(np.fft.rfft(joined[:whole].T, size) * _k_response(self._rate_hz, size))
            powers = np.square(weighted[:, self._block : whole]).sum(axis=0)
            self._powers += powers.reshape(-1, self._block).mean(axis=1).tolist()

    def finish(self) -> Loudness:
        """Nothing can be added afterwards."""
        self._note_peak(self._oversampler.resample_chunk(self._past[:0], last=True))
        momentary, short_term = self._means(MOMENTARY_BLOCKS), self._means(SHORT_TERM_BLOCKS)
        counted, ranged = _gated(momentary, INTEGRATED_GATE), _gated(short_term, RANGE_GATE)
        low, high = np.percentile(ranged, RANGE_PERCENTILES) if len(ranged) else (1, 1)
        return Loudness(
            lufs_of(counted.sum() / max(len(counted), 1)),
            10 * math.log10(high / low),
            20 * math.log10(self._peak) if self._peak else -math.inf,
            lufs_of(momentary.max(initial=0)),
            lufs_of(short_term.max(initial=0)),
        )

    def _note_peak(self, audio: Floats) -> None:
        self._peak = max(self._peak, float(audio.max(initial=0)), -float(audio.min(initial=0)))

    def _means(self, blocks: int) -> Doubles:
        if len(self._powers) < blocks:
            return np.zeros(0)
        return np.convolve(self._powers, np.full(blocks, 1 / blocks), "valid")


def _gated(powers: Doubles, share_of_mean: float) -> Doubles:
    heard = powers[powers > ABSOLUTE_GATE_POWER]
    return heard[heard > share_of_mean * heard.mean()] if len(heard) else heard


@lru_cache(8)
def _k_response(rate_hz: int, size: int) -> np.ndarray:
    delays = np.exp(-2j * np.pi * np.outer(np.arange(3), np.fft.rfftfreq(size)))
    responses = [(biquad[:3] @ delays) / (1 + biquad[3:] @ delays[1:]) for biquad in k_weighting(rate_hz)]
    return np.prod(responses, axis=0).astype(np.complex64)

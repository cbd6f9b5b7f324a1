"""The pan meter of Matsuda and Chigusa over a whole recording: power by angle, in time and in frequency. Offline."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from talkover.dsp.directions.covariance import VOTED_DEGREES, count_votes, covariance_of, find_sources
from talkover.dsp.directions.field import FIELD_DEGREES, PHASE_TOLERANCE
from talkover.dsp.directions.hard import framing_at
from talkover.dsp.native.records import Doubles, Floats

STEP_DEGREES = 0.5
DEGREES = np.arange(0, FIELD_DEGREES + STEP_DEGREES, STEP_DEGREES)
BAND_EDGES_HZ = 31.25 * 2 ** (np.arange(57) / 6)  # to 20 kHz
MOST_MOMENTS = 2000

SOURCE_DEGREES = 2  # a source's power is what lies this near
FAINTEST_SHARE = 0.003
CHANCE_SHARE = 0.02  # of what fails the validity test: diffuse sound also passes it, now and then and anywhere


class Direction(NamedTuple):
    degrees: float
    share: float  # of the whole power


class Survey:
    """However long the recording, `by_time` keeps a bounded number of rows: each is `moment_s` long."""

    def __init__(self, rate_hz: int) -> None:
        self._framing = framing = framing_at(rate_hz)
        self._waiting = np.zeros((2, (framing.size - framing.hop) // 2), np.float32)
        self._band_of_bin = np.digitize(framing.frequencies_hz(), BAND_EDGES_HZ[1:-1])
        self._hops, self._hops_per_moment = 0, 1
        self._moments = np.zeros((MOST_MOMENTS, len(DEGREES)))
        self._covariance = np.zeros(3)
        self._votes = np.zeros(len(VOTED_DEGREES))
        self.by_frequency = np.zeros((len(BAND_EDGES_HZ) - 1, len(DEGREES)))

    @property
    def moment_s(self) -> float:
        return self._hops_per_moment * self._framing.hop_s

    @property
    def by_time(self) -> Doubles:
        return self._moments[: -(-self._hops // self._hops_per_moment)]

    @property
    def power(self) -> float:
        return float(self._covariance[:2].sum())

    @property
    def unplaced_share(self) -> float:
        """Of the power, what fails the validity test."""
        return max(1 - float(self.by_frequency.sum()) / self.power, 0.0) if self.power else 0.0

    @property
    def correlation(self) -> float:
        left, right, cross = self._covariance
        return float(cross / np.sqrt(left * right)) if left and right else 0.0

    def add(self, audio: Floats) -> None:
        """The next (frames, 2)."""
        framing, samples = self._framing, np.concatenate([self._waiting, audio.T], axis=1)
        hops = max((samples.shape[1] - framing.size) // framing.hop + 1, 0)
        self._waiting = samples[:, hops * framing.hop :]
        if hops:
            frames = sliding_window_view(samples, framing.size, axis=1)[:, :: framing.hop]
            spectra: np.ndarray = np.fft.rfft(frames * framing.window.astype(np.float64))  # no level overflows these
            self._count(covariance_of(spectra))

    def finish(self) -> None:
        """Takes in the last samples, which fill no window."""
        self.add(np.zeros((self._framing.size - self._framing.hop, 2), np.float32))

    def directions(self) -> list[Direction]:
        """From left to right. They are found as the split finds them: power alone also peaks where notes collide."""
        powers, least = self.by_frequency.sum(axis=0), FAINTEST_SHARE + CHANCE_SHARE * self.unplaced_share
        near = {float(at): powers[np.abs(DEGREES - at) <= SOURCE_DEGREES].sum() for at in find_sources(self._votes)}
        return [Direction(at, power / self.power) for at, power in sorted(near.items()) if power > least * self.power]

    def _count(self, covariance: Floats) -> None:
        self._covariance += covariance.sum(axis=(1, 2))
        self._votes += count_votes(covariance)
        while self._hops + covariance.shape[1] > MOST_MOMENTS * self._hops_per_moment:
            pairs = self._moments[::2] + self._moments[1::2]
            self._moments, self._hops_per_moment = np.vstack([pairs, np.zeros_like(pairs)]), 2 * self._hops_per_moment
        left, right, cross = covariance
        valid = 2 * (np.sqrt(left * right) - cross) < PHASE_TOLERANCE * (left + right)
        (hops, bins), left, right = np.nonzero(valid), left[valid], right[valid]
        steps = np.rint(np.degrees(np.arctan2(np.sqrt(right), np.sqrt(left))) / STEP_DEGREES).astype(np.int64)
        np.add.at(self._moments, ((self._hops + hops) // self._hops_per_moment, steps), left + right)
        np.add.at(self.by_frequency, (self._band_of_bin[bins], steps), left + right)
        self._hops += len(valid)

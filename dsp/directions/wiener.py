"""A Wiener filter under a local Gaussian model, with the sources' angles found blind. Offline.

Two channels can be unmixed into any number of sources once each one's power in each bin is known (Vincent, Arberet
and Gribonval, 2009). A bin's covariance is three numbers, too few to tell those powers. What it leaves open is taken
from the rest of the segment: from each source's mean spectrum at first, and then from the frames in which that source
sounds most alike, since music repeats its notes. Powers are (sources, frames, bins).

Bins whose smoothed covariance has rank one vote for their angle, and the peaks are the sources. The filter unmixes both
channels, so it can cancel one source where two share a bin.
"""

from collections.abc import Iterator

import numpy as np

from talkover.dsp.directions.covariance import TINY, count_votes, covariance_of, find_sources, smoothed
from talkover.dsp.directions.field import CENTRES_DEGREES, SLICES, pan_gains, slice_of
from talkover.dsp.directions.hard import BIN_HZ, HOPS_PER_WINDOW
from talkover.dsp.native.records import Complexes, Floats

CROWDED_BINS = round(2500 / BIN_HZ)  # sources collide most here; above, comparing frames gains too little

FIRST_STEPS, SPECTRUM_STEPS, ROUNDS = 3, 2, 5
STAND_IN_TRUST = 1e-3
DIFFUSE_SHARE = 1e-4  # of each bin's power, so that its model can always be inverted
LIKENESS_SQUARINGS = 5  # frames are weighed by the 32nd power of their cosine
ENVELOPE_BINS = 32
CACHED_BINS = 1 << 13  # worked on at once, so that they stay in the processor's cache


def _runs(frames: int, bins: int) -> Iterator[slice]:
    length = max(CACHED_BINS // max(bins, 1), 1)
    return (slice(start, start + length) for start in range(0, frames, length))


def _combine(weights: Floats, planes: np.ndarray) -> np.ndarray:
    """Sums of (count, frames, bins), one for each row of weights."""
    return (weights @ planes.reshape(len(planes), -1)).reshape(len(weights), *planes.shape[1:])


def _fourth_root(values: Floats) -> Floats:
    return np.sqrt(np.sqrt(values))


class Panning:
    """Sources at known angles. A symmetric 2 by 2 matrix is kept as a covariance is: left, right and cross."""

    def __init__(self, degrees: np.ndarray) -> None:
        left, right = pan_gains(degrees)
        self._to_adjugate = np.stack([right * right, left * left, -left * right])
        self._towards = np.column_stack([left * left, right * right, 2 * left * right])
        # Each takes its share of what is diffuse too, so that the parts add up.
        self._to_mono = (np.stack([left, right]) * (left + right) / 2 + DIFFUSE_SHARE / 2).T

    def _model(self, powers: Floats) -> tuple[Floats, Floats, Floats]:
        """The sources' shares, and the adjugate and determinant of the covariance that those would give."""
        shares = powers / powers.sum(axis=0)
        adjugate = _combine(self._to_adjugate, shares)
        adjugate[:2] += DIFFUSE_SHARE
        return shares, adjugate, adjugate[0] * adjugate[1] - adjugate[2] * adjugate[2]

    def _step(self, powers: Floats, covariance: Floats) -> Floats:
        """Each power is multiplied by the ratio of what is seen in its direction to what the model expects there."""
        shares, adjugate, determinant = self._model(powers)
        (a, b, c), (left, right, cross) = adjugate, covariance
        upper, lower = (a * left + c * cross, a * cross + c * right), (c * left + b * cross, c * cross + b * right)
        seen = np.stack([upper[0] * a + upper[1] * c, lower[0] * c + lower[1] * b, upper[0] * c + upper[1] * b])
        ratios = _combine(self._towards, seen) / _combine(self._towards, adjugate * determinant)
        return np.maximum(shares * ratios, TINY)

    def fit(self, guess: Floats, covariance: Floats, steps: int = 1) -> Floats:
        """Towards the likeliest powers. A few steps stay near the guess, where many would forget it."""
        powers = np.empty((len(guess), *covariance.shape[1:]), np.float32)
        for run in _runs(*covariance.shape[1:]):
            fitted = guess[:, run] if guess.shape[1] > 1 else guess
            for _ in range(steps):
                fitted = self._step(fitted, covariance[:, run])
            powers[:, run] = fitted
        return powers

    def unmix(self, spectra: Complexes, powers: Floats) -> Complexes:
        """Each source's part of the mono mix."""
        shares, (a, b, c), determinant = self._model(powers)
        whitened = np.stack([a * spectra[0] + c * spectra[1], c * spectra[0] + b * spectra[1]])
        return shares / determinant * _combine(self._to_mono, whitened.view(np.float32)).view(np.complex64)


def from_like_frames(powers: Floats) -> Floats:
    """For each source and frame, a mean of the frames in which that source has much the same spectrum."""
    shapes = _fourth_root(powers)
    shapes /= np.linalg.norm(shapes, axis=-1, keepdims=True)
    similarity = np.maximum(shapes @ shapes.swapaxes(1, 2), 0.5)  # less would only underflow
    for _ in range(LIKENESS_SQUARINGS):
        similarity *= similarity
    frames = np.arange(powers.shape[1])
    similarity[:, np.abs(frames[:, None] - frames) <= 1] = 1e-12  # its neighbours would repeat a frame's own mistakes
    return similarity @ powers / similarity.sum(axis=-1, keepdims=True)


def _swells(powers: Floats) -> Floats:
    """A gentle weight for how far each source stands over its mean spectrum just now, in broad bands."""
    bins = np.arange(powers.shape[-1])
    centres = np.arange(0, len(bins) + ENVELOPE_BINS - 1, ENVELOPE_BINS)
    triangles = np.maximum(1 - np.abs(bins[:, None] - centres) / ENVELOPE_BINS, 0).astype(np.float32)
    return _fourth_root(powers / powers.mean(axis=1, keepdims=True) @ triangles) @ triangles.T


def estimate_powers(panning: Panning, covariance: Floats, trust: Floats, rounds: int) -> Floats:
    around = smoothed(covariance)
    sampled = panning.fit(trust[:, None, None], around[:, ::HOPS_PER_WINDOW], FIRST_STEPS)
    powers = panning.fit(sampled.mean(axis=1, keepdims=True), around, SPECTRUM_STEPS)
    if not rounds:
        return powers
    near = (around + covariance) / 2  # with a good guess, less smoothing is needed
    for _ in range(rounds):
        guess = from_like_frames(powers) * _swells(powers)
        powers = panning.fit(guess, near)
    return powers * _fourth_root(guess / powers)


def split_by_wiener(spectra: Complexes) -> Complexes:
    """A slice with no source of its own gets a faint stand-in, which grows only on what the others cannot explain."""
    covariance = covariance_of(spectra)
    found = find_sources(count_votes(covariance))
    degrees = np.append(found, np.delete(CENTRES_DEGREES, slice_of(found)))
    trust = np.where(np.arange(len(degrees)) < len(found), 1, STAND_IN_TRUST).astype(np.float32)
    panning, split = Panning(degrees), np.zeros((SLICES, *spectra.shape[1:]), np.complex64)
    for band, rounds in ((slice(CROWDED_BINS), ROUNDS), (slice(CROWDED_BINS, None), 0)):
        powers = estimate_powers(panning, covariance[..., band], trust, rounds)
        for run in _runs(*powers.shape[1:]):
            parts = panning.unmix(spectra[:, run, band], powers[:, run])
            for owner, part in zip(slice_of(degrees), parts, strict=True):
                split[owner, run, band] += part
    return split

"""The mask above the last harmonic that is followed: breath and sibilants, in broad bands. Offline."""

import numpy as np

from talkover.dsp.core.spectrogram import TINY, neighbours
from talkover.dsp.native.records import Floats

BINS_PER_BAND = 48  # about 500 Hz
EDGE_BINS = 2 * BINS_PER_BAND  # the top of the harmonic mask, which the treble follows through vowels
CONSONANT_FRAMES = 17  # a consonant lies within half of these from its vowel
PAUSE_WEIGHT = 50.0
ROUNDS = 30
MARGIN, SIBILANT_SHARE = 1.8, 0.7  # cymbals are hard to foretell, and better kept than lost


def _band_levels(magnitudes: Floats) -> Floats:
    return np.sqrt(np.add.reduceat(magnitudes**2, np.arange(0, magnitudes.shape[1], BINS_PER_BAND), axis=1))


def _foretell(treble: Floats, backing: Floats, weights: Floats) -> Floats:
    """The band's treble as a non-negative mix of its lower bands and a constant, fitted where `weights` is high."""
    causes = np.column_stack([backing, np.full_like(backing[:, 0], backing.mean())])
    mix = np.ones((causes.shape[1], treble.shape[1]), np.float32)
    for _ in range(ROUNDS):
        mix *= causes.T @ (weights * treble / (causes @ mix + TINY)) / (causes.T @ weights + TINY)
    return causes @ mix


def treble_mask(treble: Floats, lower: Floats, lower_mask: Floats, backing: Floats, singing: Floats) -> Floats:
    """For the bins of `treble`, given the magnitudes below it with their mask and backing."""
    edge = lower[:, -EDGE_BINS:] ** 2
    vowels = np.sum(edge * lower_mask[:, -EDGE_BINS:], axis=1) / (edge.sum(axis=1) + TINY**2)
    near_singing = neighbours(singing, CONSONANT_FRAMES).max(axis=-1)
    levels = _band_levels(treble)
    cymbals = _foretell(levels, _band_levels(backing), 1 + PAUSE_WEIGHT * (1 - near_singing))
    sibilants = SIBILANT_SHARE * near_singing * (1 - np.minimum(MARGIN * cymbals / (levels + TINY), 1) ** 2)
    return np.repeat(np.maximum(sibilants, vowels[:, None]), BINS_PER_BAND, axis=1)[:, : treble.shape[1]]

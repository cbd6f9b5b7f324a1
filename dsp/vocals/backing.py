"""What the band plays behind the singer's harmonics, guessed from where the singer is not. Offline.

A non-negative factorisation that is shown only some of the bins, after Virtanen, Mesaros and Ryynänen (2008).
"""

import numpy as np

from talkover.dsp.core.spectrogram import TINY
from talkover.dsp.native.records import Floats

RANK = 30
ROUNDS = 20  # more would start to learn the voice from what the weights let through


def fill_in_backing(magnitudes: Floats, weights: Floats) -> Floats:
    """A low-rank spectrogram that is near `magnitudes`, by the KL divergence, wherever `weights` is near 1."""
    random = np.random.default_rng(0)
    levels = (random.random((len(magnitudes), RANK), np.float32) + 0.5) / RANK
    shapes = (random.random((RANK, magnitudes.shape[1]), np.float32) + 0.5) * magnitudes.mean(axis=0)
    shown = weights * magnitudes
    for _ in range(ROUNDS):
        levels *= (shown / (levels @ shapes + TINY)) @ shapes.T / (weights @ shapes.T + TINY)
        shapes *= levels.T @ (shown / (levels @ shapes + TINY)) / (levels.T @ weights + TINY)
    return levels @ shapes

"""The fixed voice bases of `balance.method = "nmf"`."""

import numpy as np
from numpy.random import Generator

from talkover.dsp.balance.nmf.dictionary import BASES
from talkover.dsp.balance.nmf.mel import band_weights
from talkover.dsp.learned.layers import Weights
from talkover.dsp.native.records import Floats
from talkover.tools.lab.training.data.augment import GEOMETRY, colour, normalised, power_of, spectra_of
from talkover.tools.lab.training.data.corpus import RATE_HZ, Recordings

EXCERPTS, EXCERPT_S = 800, 2
STRIDE_HOPS = 4
COLOUR_DB = 2.0
PAUSE_DB = -20  # under the excerpt's mean power, a frame is the room more than the voice
ITERATIONS = 60

# Raising the activations to this power makes few bases share a frame. With plain NMF, 64 bases in 32 bands narrow to
# single bands, which explain music as well as they do a voice.
SHARPNESS = 1.3


def _speech_frames(speech: Recordings, random: Generator, excerpts: int) -> Floats:
    """Mel magnitudes, a row for each frame."""
    frames, weights = [], band_weights(GEOMETRY).T.astype(np.float32)
    for _ in range(excerpts):
        spectra = spectra_of(normalised(speech.excerpt(random, EXCERPT_S * RATE_HZ)), STRIDE_HOPS)[0]
        power = power_of(spectra * colour(random, COLOUR_DB)) @ weights
        frames.append(power[power.sum(axis=1) > 10 ** (PAUSE_DB / 10)])
    return np.sqrt(np.concatenate(frames))


def _rows_to_one(matrix: Floats) -> Floats:
    floored = matrix + np.float32(1e-9)
    return floored / floored.sum(axis=1, keepdims=True)


def train_voice_bases(speech: Recordings, random: Generator, excerpts: int = EXCERPTS) -> Weights:
    """Sparse NMF under the KL divergence. Every frame counts the same, so that weak consonants get bases too."""
    frames = _rows_to_one(_speech_frames(speech, random, excerpts))
    bases = _rows_to_one(frames[random.choice(len(frames), BASES)] + frames.mean(axis=0))
    activations = _rows_to_one(np.ones((len(frames), BASES), np.float32))
    for _ in range(ITERATIONS):
        updated = activations * (frames / (activations @ bases) @ bases.T)
        activations = _rows_to_one(np.power(updated, SHARPNESS, dtype=np.float32))
        bases = _rows_to_one(bases * (activations.T @ (frames / (activations @ bases))))
    return {"bases": bases}

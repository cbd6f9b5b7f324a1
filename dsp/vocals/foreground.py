"""How much of each bin may be voice, before the pitch is known. Offline.

Three cues, each from 0 to 1: a voice does not repeat itself, its harmonics waver, and they smear in a long window.
"""

import numpy as np

from talkover.dsp.core.spectrogram import TINY, Framing, moving_mean, moving_median
from talkover.dsp.native.records import Complexes, Floats
from talkover.dsp.vocals.rpca import low_rank_part

SPARSITY, TOLERANCE, MAX_RANK = 0.8, 0.01, 48
WAVER_FRAMES = 13
STEADY_HZ, STEADY_SHARE = 1.0, 0.002  # an instrument's partial strays less than this, plus this share of its frequency
LONG_HOPS, LONG_HOPS_PER_WINDOW = 6, 4  # a window of 0.4 s
PEAK_BINS, PEAK_RATIO = 13, 1.5  # in the long window, a bin this far over its neighbours' median is a held note
WAVER_WEIGHT, SMEAR_WEIGHT = 0.5, 0.3  # exponents, beside 1 for the first cue


def unrepeated(magnitudes: Floats) -> Floats:
    """Robust PCA as a soft mask. Square roots keep the bass from using up the rank."""
    repeated = np.maximum(low_rank_part(np.sqrt(magnitudes), SPARSITY, TOLERANCE, MAX_RANK), 0) ** 2
    return np.maximum(magnitudes - repeated, 0) / (magnitudes + TINY)


def wavering(spectrogram: Complexes, hz: Floats, hop_s: float) -> Floats:
    """A steady partial turns its phase equally far in every hop, so its turns add up without loss."""
    turns = spectrogram[1:] * spectrogram[:-1].conj()
    turns = np.concatenate([turns, turns[-1:]])
    coherence = np.abs(moving_mean(turns, WAVER_FRAMES)) / (moving_mean(np.abs(turns), WAVER_FRAMES) + TINY**2)
    variance_hz2 = 2 * np.maximum(1 - coherence, 0) / (2 * np.pi * hop_s) ** 2
    return variance_hz2 / (variance_hz2 + (STEADY_HZ + STEADY_SHARE * hz) ** 2)


def unheld_share(magnitudes: Floats) -> Floats:
    """A mask for the long window, which flattens the peaks that stay narrow in it."""
    return np.minimum(PEAK_RATIO * moving_median(magnitudes, PEAK_BINS, axis=1) / (magnitudes + TINY), 1) ** 2


def without_held_notes(signal: Floats, framing: Framing, top_hz: float) -> Floats:
    """After Tachibana, Ono and Sagayama (2014)."""
    long = Framing(framing.rate_hz, LONG_HOPS * framing.hop, LONG_HOPS_PER_WINDOW)
    spectrogram = long.analyse(signal)[:, : len(long.frequencies_hz(top_hz))]
    return long.synthesise(spectrogram * unheld_share(np.abs(spectrogram)), len(signal))


def foreground_share(signal: Floats, spectrogram: Complexes, framing: Framing, hz: Floats) -> Floats:
    """`spectrogram` is that of `signal`, at the frequencies `hz`."""
    magnitudes = np.abs(spectrogram)
    smeared = np.abs(framing.analyse(without_held_notes(signal, framing, hz[-1]))[:, : len(hz)])
    return (
        unrepeated(magnitudes)
        * wavering(spectrogram, hz, framing.hop_s) ** WAVER_WEIGHT
        * np.minimum(smeared / (magnitudes + TINY), 1) ** SMEAR_WEIGHT
    ).astype(np.float32, copy=False)

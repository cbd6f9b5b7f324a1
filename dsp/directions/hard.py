"""The hard split of Kato, Kitamura and Yatabe, and the spectra that every split works on. Offline.

Spectra are (2, frames, bins), left then right. A split is (SLICES, frames, bins), and adds up to the mono mix,
(L + R) / 2.
"""

import numpy as np
import pyfftw

from talkover.dsp.core.spectrogram import Framing
from talkover.dsp.directions.field import SLICES, slice_of
from talkover.dsp.native.records import Complexes, Floats

HOP_S, HOPS_PER_WINDOW = 0.032, 4  # a window of 2048 samples at 16 kHz
BIN_HZ = 1 / (HOP_S * HOPS_PER_WINDOW)  # give or take a few per cent at other rates


def framing_at(rate_hz: int) -> Framing:
    return Framing(rate_hz, 2 * int(pyfftw.next_fast_len(round(HOP_S * rate_hz / 2))), HOPS_PER_WINDOW)


def power_of(spectra: Complexes) -> Floats:
    return np.square(spectra.real) + np.square(spectra.imag)


def split_hard(spectra: Complexes) -> Complexes:
    """Each bin goes whole to the slice that its angle lies in."""
    owners = slice_of(np.degrees(np.arctan2(np.abs(spectra[1]), np.abs(spectra[0]))))
    return spectra.mean(axis=0) * (owners == np.arange(SLICES)[:, None, None])

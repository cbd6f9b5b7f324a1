"""Explains a mel spectrum as a sum of voice bases and background bases: NMF under the KL divergence. Audio thread."""

import numpy as np
from numpy import float32

from talkover.dsp.balance.nmf.mel import BANDS, TINY
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.lanes import LANES, add_scaled, load_lanes, store_lanes, zero_lanes
from talkover.dsp.native.records import Floats, Record, floats

BASES = 64  # of each source, as in the paper
VOICE, BACKGROUND = range(2)

FRESH_SHARE = float32(0.08)  # of the activations at the start of a fit: multiplying would never revive one at zero

assert BANDS == LANES, "a basis is one row of lanes"


class Dictionary(Record):
    """Each basis adds up to 1."""

    bases: Floats = floats(2 * BASES, BANDS)  # the voice's, then the background's
    by_band: Floats = floats(2 * BASES // LANES, BANDS, LANES)  # the same, transposed in blocks
    parts: Floats = floats(2, BANDS)  # what each source explains of the last spectrum
    misfit: Floats = floats(BANDS)  # that spectrum over the sum of its parts
    growth: Floats = floats(2 * BASES)


def set_up_dictionary(dictionary: Dictionary, voice: Floats, background: Floats) -> None:
    bases = np.concatenate([voice, background])
    dictionary.bases[:] = bases / bases.sum(axis=1, keepdims=True)
    dictionary.by_band[:] = dictionary.bases.reshape(-1, LANES, BANDS).swapaxes(1, 2)


@summing_kernel
def total(values: Floats) -> float32:
    result = TINY
    for index in range(len(values)):
        result += values[index]
    return result


@kernel
def replace_basis(dictionary: Dictionary, basis: int, shape: Floats) -> None:
    scale = float32(1) / total(shape)
    for band in range(BANDS):
        dictionary.bases[basis, band] = dictionary.by_band[basis // LANES, band, basis % LANES] = shape[band] * scale


@kernel
def _rebuild(dictionary: Dictionary, spectrum: Floats, activations: Floats) -> None:
    voice = background = zero_lanes()
    for basis in range(BASES):
        voice = add_scaled(voice, load_lanes(dictionary.bases, basis * BANDS), activations[basis])
        other = BASES + basis
        background = add_scaled(background, load_lanes(dictionary.bases, other * BANDS), activations[other])
    store_lanes(dictionary.parts, VOICE * BANDS, voice)
    store_lanes(dictionary.parts, BACKGROUND * BANDS, background)
    for band in range(BANDS):
        explained = dictionary.parts[VOICE, band] + dictionary.parts[BACKGROUND, band]
        dictionary.misfit[band] = spectrum[band] / (explained + TINY)


@kernel
def _update(dictionary: Dictionary, activations: Floats) -> None:
    for block in range(len(dictionary.by_band)):
        growth = zero_lanes()
        for band in range(BANDS):
            row = load_lanes(dictionary.by_band, (block * BANDS + band) * LANES)
            growth = add_scaled(growth, row, dictionary.misfit[band])
        store_lanes(dictionary.growth, block * LANES, growth)
    for basis in range(2 * BASES):
        activations[basis] *= dictionary.growth[basis]


@kernel
def fit(dictionary: Dictionary, spectrum: Floats, activations: Floats, iterations: int) -> None:
    """Improve `activations`, whose scale does not matter, and leave the result in `parts` and `misfit`."""
    kept, fresh = (float32(1) - FRESH_SHARE) / total(activations), FRESH_SHARE / float32(2 * BASES)
    for basis in range(2 * BASES):
        activations[basis] = activations[basis] * kept + fresh
    _rebuild(dictionary, spectrum, activations)
    for _ in range(iterations):
        _update(dictionary, activations)
        _rebuild(dictionary, spectrum, activations)

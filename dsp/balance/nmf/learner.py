"""Learns the background's bases from the last few seconds, while the voice's stay fixed. Audio thread.

The paper factorises a block of spectra at intervals. Here each hop does an equal slice of one such iteration.
"""

import numpy as np
from numpy import float32

from talkover.dsp.balance.nmf.dictionary import BASES, Dictionary, fit, replace_basis
from talkover.dsp.balance.nmf.mel import BANDS, TINY
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import add_scaled, load_lanes, store_lanes
from talkover.dsp.native.records import Floats, Record, floats

SPECTRA = 128
HOPS_PER_SPECTRUM = 6  # so 4 s are remembered
SPECTRA_PER_HOP = 4

# Each basis is drawn toward its own variation on the mean spectrum. Left alone, 64 bases in 32 bands narrow to single
# bands, and can then explain any voice.
PULL = float32(0.015)
VARIETY = 0.8


class Learner(Record):
    hops: int
    spectra: Floats = floats(SPECTRA, BANDS)
    activations: Floats = floats(SPECTRA, 2 * BASES)
    variations: Floats = floats(BASES, BANDS)
    wanted: Floats = floats(BASES, BANDS)  # the numerator of the multiplicative update, summed so far
    summed: Floats = floats(BANDS)


def set_up_learner(learner: Learner) -> None:
    ripples = np.outer(np.arange(BASES) // 2 + 1, np.arange(BANDS) + 0.5) * np.pi / (BANDS + 1)
    learner.variations[:] = 1 + VARIETY * np.cos(ripples) * (-1) ** np.arange(BASES)[:, None]


@kernel
def _renew_bases(learner: Learner, dictionary: Dictionary) -> None:
    for basis in range(BASES):
        shape, old = learner.wanted[basis], dictionary.bases[BASES + basis]
        for band in range(BANDS):
            pull = PULL / float32(BASES) * learner.summed[band] + TINY
            shape[band] = shape[band] * old[band] + pull * learner.variations[basis, band]
        replace_basis(dictionary, BASES + basis, shape)
        shape[:] = 0
    learner.summed[:] = 0


@kernel
def learn(learner: Learner, dictionary: Dictionary, spectrum: Floats, activations: Floats) -> None:
    """`spectrum` has the voice turned down, and counts for as much as it is loud. `activations` is a first guess."""
    if learner.hops % HOPS_PER_SPECTRUM == 0:
        oldest = learner.hops // HOPS_PER_SPECTRUM % SPECTRA
        copy(spectrum, learner.spectra[oldest])
        copy(activations, learner.activations[oldest])
    first = learner.hops * SPECTRA_PER_HOP % SPECTRA
    learner.hops += 1
    for place in range(first, first + SPECTRA_PER_HOP):
        fit(dictionary, learner.spectra[place], learner.activations[place], 1)
        misfit = load_lanes(dictionary.misfit, 0)
        for basis in range(BASES):
            wanted = load_lanes(learner.wanted, basis * BANDS)
            store_lanes(
                learner.wanted, basis * BANDS, add_scaled(wanted, misfit, learner.activations[place, BASES + basis])
            )
        for band in range(BANDS):
            learner.summed[band] += learner.spectra[place, band]
    if first + SPECTRA_PER_HOP == SPECTRA:
        _renew_bases(learner, dictionary)

"""Robust PCA alone, and the method of Ikemiya, Yoshii and Itoyama with its binary masks. Offline.

Numbers of equations and paragraphs are those of JP2016-156938A. Each method takes a song as (channels, samples), and
returns its vocals in the same shape with the pitch of each hop, 0 where nobody sings.

What the text leaves open is chosen so:

- The window is 128 ms, and the hop 16 ms.
- Lambda is the sparsity over the root of the spectrogram's longer side.
- The pitch is sought within 100 cents of a Viterbi path, from 80 to 1050 Hz.
- A harmonic has one width in hertz, where the text has one in cents.
- Nobody sings where the mask keeps under SINGING_SHARE of the segment's mean power, A-weighted.
- A consonant is the RPCA mask's treble, within 130 ms of singing, where it has CONSONANT_SHARE of that mask's power.
"""

import numpy as np
from numpy.typing import NDArray

from talkover.dsp.core.spectrogram import Framing, hop_at, moving_mean, neighbours
from talkover.dsp.native.records import Floats
from talkover.dsp.vocals.melody import distance_to_harmonic_hz, follow, pitch_hz
from talkover.dsp.vocals.rpca import low_rank_part
from talkover.dsp.vocals.salience import CANDIDATES, a_weighting, summation_matrix

Mask = NDArray[np.bool_]

# The text gives none of these.
HOPS_PER_WINDOW = 8
TOP_HZ = 8000.0  # what lies above stays in the accompaniment
TOLERANCE = 0.003
SPARSITY_ALONE, SPARSITY = 1.6, 1.1  # each method's best: the harmonic mask cleans up after a generous first mask
SEARCH_CANDIDATES = 5  # to each side of the path
MASK_WIDTH_HZ = 50.0
SINGING_FRAMES, SINGING_SHARE = 9, 0.09  # of the song's mean power
CONSONANT_FRAMES, CONSONANT_ABOVE_HZ, CONSONANT_SHARE = 17, 3000.0, 0.3


def rpca_mask(magnitudes: Floats, sparsity: float) -> Mask:
    """Equations 1 and 2."""
    low_rank = low_rank_part(magnitudes, sparsity, TOLERANCE)
    return np.abs(magnitudes - low_rank) > np.abs(low_rank)


def estimate_f0(voice: Floats, hz: Floats) -> Floats:
    """Equations 3 and 4. The text leaves each frame's range of search open: ours lies around a Viterbi path."""
    salience = (voice * a_weighting(hz)) @ summation_matrix(hz)
    in_range = np.abs(np.arange(CANDIDATES) - follow(salience)[:, None]) <= SEARCH_CANDIDATES
    return pitch_hz(salience, np.where(in_range, salience, -1).argmax(axis=1))


def harmonic_mask(f0_hz: Floats, hz: Floats) -> Mask:
    """Equation 5, with a width in hertz: the window spreads each harmonic equally far."""
    return distance_to_harmonic_hz(hz, f0_hz) < MASK_WIDTH_HZ / 2


def sung_frames(power: Floats, mask: Mask) -> Mask:
    """Paragraph 47: there is no singing where the mask keeps next to nothing."""
    return moving_mean((power * mask).sum(axis=1), SINGING_FRAMES) > SINGING_SHARE * power.sum(axis=1).mean()


def consonants(power: Floats, sparse: Mask, sung: Mask, hz: Floats) -> Mask:
    """Paragraph 48: the treble of the RPCA mask, in frames beside singing where it is most of what that mask keeps."""
    treble = sparse & (hz > CONSONANT_ABOVE_HZ)
    hissing = (power * treble).sum(axis=1) > CONSONANT_SHARE * (power * sparse).sum(axis=1)
    return treble & (hissing & neighbours(sung, CONSONANT_FRAMES).any(axis=1))[:, None]


def _separate(song: Floats, rate_hz: int, with_harmonics: bool) -> tuple[Floats, Floats]:
    framing = Framing(rate_hz, hop_at(rate_hz), HOPS_PER_WINDOW)
    hz = framing.frequencies_hz(TOP_HZ)
    spectra = framing.analyse(song)[..., : len(hz)]
    magnitudes = np.linalg.norm(spectra, axis=0)
    power = (magnitudes * a_weighting(hz)) ** 2

    sparse = rpca_mask(magnitudes, SPARSITY if with_harmonics else SPARSITY_ALONE)
    f0_hz = estimate_f0(magnitudes * sparse, hz)
    both = sparse & harmonic_mask(f0_hz, hz)  # equation 6
    sung = sung_frames(power, both)
    mask = both & sung[:, None] | consonants(power, sparse, sung, hz) if with_harmonics else sparse
    return framing.synthesise(spectra * mask, song.shape[1]), f0_hz * sung


def by_rpca(song: Floats, rate_hz: int) -> tuple[Floats, Floats]:
    return _separate(song, rate_hz, with_harmonics=False)


def by_rpca_and_f0(song: Floats, rate_hz: int) -> tuple[Floats, Floats]:
    return _separate(song, rate_hz, with_harmonics=True)

"""What the network is told besides the mix: the mel spectrograms of a rough split, and where the sources stand."""

import numpy as np

from talkover.dsp.directions.covariance import VOTED_DEGREES, count_votes, covariance_of, find_sources
from talkover.dsp.directions.field import CENTRES_DEGREES, SLICE_DEGREES, SLICES, pan_gains, slice_of
from talkover.dsp.directions.hard import BIN_HZ, power_of
from talkover.dsp.directions.tasnet.filterbank import Array
from talkover.dsp.directions.wiener import from_like_frames
from talkover.dsp.native.records import Complexes, Floats

LINEAR_BINS = round(1000 / BIN_HZ)  # Slaney's mel scale is linear up to 1 kHz; there a band is one bin
COMPARED_BANDS = 240  # frames are likened by what lies under 2.5 kHz
FLOOR = 1e-4  # of a band's power
SILENCE = 1e-12
PAUSE = 1e-3  # of the mean power
MEL_CUES = 3 * SLICES + 1
PLACE_CUES = 5 * SLICES
PEAK_DEGREES = 0.6


def heard_shares(power: Array) -> Array:
    """Each frame's weight in a mean over time, from (..., frames, bins). A pause's hiss must not count."""
    levels = power.mean(axis=-1, keepdims=True)
    heard = levels / (levels + PAUSE * levels.mean(axis=-2, keepdims=True))
    return heard / heard.sum(axis=-2, keepdims=True)


def mel_band_of(bins: int) -> np.ndarray:
    """For each bin."""
    index = np.arange(bins)
    return np.minimum(index, LINEAR_BINS * (1 + np.log(np.maximum(index / LINEAR_BINS, 1)))).astype(np.int64)


def mel_cues(split: Complexes) -> Floats:
    """(frames, bands, MEL_CUES): each slice's level now, in frames like this one, and on average, against the mix's."""
    _, starts, widths = np.unique(mel_band_of(split.shape[-1]), return_index=True, return_counts=True)
    mels = (np.add.reduceat(power_of(split), starts, axis=-1) / widths).astype(np.float32)
    total = mels.sum(axis=0, keepdims=True) + SILENCE
    mels += FLOOR * total
    alike = [from_like_frames(part) for part in np.split(mels, [COMPARED_BANDS], axis=-1) if part.size]
    lasting = np.broadcast_to(np.square(heard_shares(total).swapaxes(1, 2) @ np.sqrt(mels)), mels.shape)
    levels = np.concatenate([mels, np.concatenate(alike, axis=-1), lasting, lasting.sum(axis=0, keepdims=True)])
    return np.moveaxis(np.log(levels / total) / 4 + 0.5, 0, -1).copy()


def find_places(spectra: Complexes) -> Floats:
    """(5, SLICES), of each slice's clearest source: its left and right gains, whether there is one at all, how far off
    centre it stands, and its share of the slice's votes, which is nearly all if the source is dry and alone there.
    """
    degrees, found, votes = CENTRES_DEGREES.copy(), np.zeros(SLICES), count_votes(covariance_of(spectra))
    for angle in find_sources(votes)[::-1]:
        degrees[slice_of(angle)], found[slice_of(angle)] = angle, 1
    near = np.abs(VOTED_DEGREES - degrees[:, None]) < PEAK_DEGREES
    in_slice = np.bincount(slice_of(VOTED_DEGREES.clip(0)), votes)
    off_centre = 2 * (degrees - CENTRES_DEGREES) / SLICE_DEGREES
    shares = np.minimum(near @ votes / (in_slice + SILENCE), 1)
    return np.vstack([pan_gains(degrees), found, off_centre, 4 * shares - 2]).astype(np.float32)

"""Overlapping triangular bands: power pooled from bins, and gains spread back to them. Audio thread."""

import numpy as np
from numpy import float32, uint64

from talkover.dsp.core.geometry import MAX_BINS, Geometry, bin_frequencies_hz
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Doubles, Floats, Integers, Record, floats, integers

MAX_BANDS = 64


class Bands(Record):
    """The weights of each bin add up to 1. Bins under the first centre and over the last belong to that band."""

    count: int
    bins: int
    first_bin: Integers = integers(MAX_BANDS)  # at or above each centre
    upper_weight: Floats = floats(MAX_BINS)  # a bin's weight in the band whose centre is above it


def set_up_bands(bands: Bands, centres_hz: Doubles, geometry: Geometry) -> None:
    """Bands above half the rate stay, and hold no power."""
    hz = bin_frequencies_hz(geometry)
    bands.count, bands.bins = len(centres_hz), geometry.bins
    bands.first_bin[: bands.count] = np.searchsorted(hz, centres_hz)
    bands.upper_weight[: bands.bins] = np.interp(hz, centres_hz, np.arange(bands.count)) % 1


def band_weights(bands: Bands) -> Floats:
    """What `pool` does, as a matrix of (bins, bands)."""
    bins, upper_weight = np.arange(bands.bins), bands.upper_weight[: bands.bins]
    above = np.searchsorted(bands.first_bin[: bands.count], bins, side="right")
    weights = np.zeros((bands.bins, bands.count), float32)
    weights[bins, np.maximum(above - 1, 0)] += 1 - upper_weight
    weights[bins, np.minimum(above, bands.count - 1)] += upper_weight
    return weights


def erb_spaced_hz(lowest_hz: float, highest_hz: float, count: int) -> Doubles:
    """Centres evenly spaced on the ear's scale of frequency (Glasberg and Moore, 1990)."""
    knee_hz = 228.8
    return np.geomspace(lowest_hz + knee_hz, highest_hz + knee_hz, count) - knee_hz


@summing_kernel
def _sum(values: Floats) -> float32:
    total = float32(0)
    for index in range(len(values)):
        total += values[index]
    return total


@summing_kernel
def pool(bands: Bands, per_bin: Floats, per_band: Floats) -> None:
    carried = _sum(per_bin[: bands.first_bin[0]])
    for band in range(bands.count - 1):
        start, stop = bands.first_bin[band], bands.first_bin[band + 1]
        values, weights = per_bin[start:stop], bands.upper_weight[start:stop]
        lower = upper = float32(0)
        for index in range(len(values)):
            lower += values[index] * (float32(1) - weights[index])
            upper += values[index] * weights[index]
        per_band[band] = carried + lower
        carried = upper
    per_band[bands.count - 1] = carried + _sum(per_bin[bands.first_bin[bands.count - 1] : bands.bins])


@kernel
def spread(bands: Bands, per_band: Floats, per_bin: Floats) -> None:
    """Straight lines between the centres. Equal bands give exactly equal bins."""
    per_bin[: bands.first_bin[0]] = per_band[0]
    for band in range(bands.count - 1):
        base, rise = per_band[band], per_band[band + 1] - per_band[band]
        for k in range(uint64(bands.first_bin[band]), uint64(bands.first_bin[band + 1])):  # unsigned: no wrapping
            per_bin[k] = base + rise * bands.upper_weight[k]
    per_bin[bands.first_bin[bands.count - 1] : bands.bins] = per_band[bands.count - 1]

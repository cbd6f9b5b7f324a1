"""The stereo covariance around each bin, and the sources' angles that it gives away. Offline.

A covariance is (3, frames, bins): the left power, the right power, and the real part of their cross spectrum.
"""

import numpy as np

from talkover.dsp.directions.field import FIELD_DEGREES
from talkover.dsp.directions.hard import BIN_HZ, power_of
from talkover.dsp.native.records import Complexes, Doubles, Floats

TINY = np.float32(1e-18)  # keeps ratios finite; segments are scaled to a peak of 1 first

STEP_DEGREES = 0.25
MARGIN_DEGREES = 5  # past each end, so that a source panned hard has a whole peak
VOTED_DEGREES = np.arange(-MARGIN_DEGREES, FIELD_DEGREES + MARGIN_DEGREES, STEP_DEGREES)
VOTING_BINS = round(8000 / BIN_HZ)  # above that, codecs merge the channels
LEAST_SPREAD = 1e-4  # a bin purer than this votes no louder
PROMINENCE, FAINTEST_PEAK = 2.5, 2e-3  # over the valley beside it, and of the tallest
NEAREST_DEGREES = 5
MOST_SOURCES = 7

_BLUR = np.exp(-(np.arange(-8, 9) ** 2) / 8)  # half a degree wide


def smoothed(covariance: Floats) -> Floats:
    """Summed over 3 by 3 bins, by Hann windows whose weights add up to 1."""
    over_time = covariance + covariance
    over_time[:, 1:] += covariance[:, :-1]
    over_time[:, :-1] += covariance[:, 1:]
    around = over_time + over_time
    around[..., 1:] += over_time[..., :-1]
    around[..., :-1] += over_time[..., 1:]
    around /= 16
    return around


def covariance_of(spectra: Complexes) -> Floats:
    left, right = spectra
    return np.stack([power_of(left), power_of(right), left.real * right.real + left.imag * right.imag])


def count_votes(covariance: Floats) -> Doubles:
    """For each of VOTED_DEGREES. Where one source sounds alone the covariance has rank one, and points at it."""
    left, right, cross = smoothed(covariance[..., :VOTING_BINS])
    power = left + right
    cos, sin = (left - right) / (power + TINY), 2 * cross / (power + TINY)  # of twice the angle
    spread = np.maximum(1 - cos * cos - sin * sin, 0)
    votes = np.sqrt(power) / (spread + LEAST_SPREAD)  # by magnitude, or a bass would outvote all the rest
    steps = np.rint((np.degrees(np.arctan2(sin, cos)) / 2 + MARGIN_DEGREES) % 180 / STEP_DEGREES).astype(np.int64)
    return np.bincount(steps.ravel(), votes.ravel(), len(VOTED_DEGREES))[: len(VOTED_DEGREES)].astype(np.float64)


def _is_peak(heights: Doubles, place: int) -> bool:
    """Whether it tops all that is near, and a deep valley parts it from anything taller."""
    reach = round(NEAREST_DEGREES / STEP_DEGREES)
    first, height = max(place - reach, 0), heights[place]
    if first + heights[first : place + reach + 1].argmax() != place:
        return False
    ways = [way[: np.argmax(way > height)] for way in (heights[place::-1], heights[place:]) if way.max() > height]
    return all(height >= PROMINENCE * way.min() for way in ways)


def find_sources(votes: Doubles) -> Doubles:
    """Their angles, the clearest first."""
    heights = np.convolve(votes, _BLUR, "same")
    peaks = [
        place for place in np.flatnonzero(heights > FAINTEST_PEAK * heights.max()).tolist() if _is_peak(heights, place)
    ]
    peaks.sort(key=lambda place: -heights[place])
    return VOTED_DEGREES[peaks[:MOST_SOURCES]].clip(0, FIELD_DEGREES)

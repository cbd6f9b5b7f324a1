"""Loudness by ITU-R BS.1770: its K-weighting, and its unit."""

import math

import numpy as np

from talkover.dsp.core.geometry import Geometry, bin_frequencies_hz
from talkover.dsp.native.records import Doubles

LUFS_OF_UNIT_POWER = -0.691  # the K-weighted powers of the channels are added

# The analogue filters that give the standard's coefficients at 48 kHz.
_SHELF_HZ, _SHELF_Q, _SHELF_GAIN = 1681.9745, 0.70717524, 10 ** (3.9998439 / 20)
_HIGH_PASS_HZ, _HIGH_PASS_Q = 38.135471, 0.50032704


def k_weighting(rate_hz: float) -> Doubles:
    """Two biquads, each as b0, b1, b2, a1, a2."""
    k = math.tan(math.pi * _SHELF_HZ / rate_hz)
    slope, scale = math.sqrt(_SHELF_GAIN) * k / _SHELF_Q, 1 + k / _SHELF_Q + k * k
    zeros = np.array([_SHELF_GAIN + slope + k * k, 2 * (k * k - _SHELF_GAIN), _SHELF_GAIN - slope + k * k]) / scale
    high_pass = _poles(math.tan(math.pi * _HIGH_PASS_HZ / rate_hz), _HIGH_PASS_Q)
    return np.array([[*zeros, *_poles(k, _SHELF_Q)], [1, -2, 1, *high_pass]])


def _poles(k: float, q: float) -> tuple[float, float]:
    scale = 1 + k / q + k * k
    return 2 * (k * k - 1) / scale, (1 - k / q + k * k) / scale


def k_weights(geometry: Geometry) -> Doubles:
    """The same, as a factor on the power of each bin."""
    delays = np.exp(-2j * np.pi * np.outer(np.arange(3), bin_frequencies_hz(geometry)) / geometry.rate_hz)
    responses = [(biquad[:3] @ delays) / (1 + biquad[3:] @ delays[1:]) for biquad in k_weighting(geometry.rate_hz)]
    return np.abs(np.prod(responses, axis=0)) ** 2


def lufs_of(power: float) -> float:
    return LUFS_OF_UNIT_POWER + 10 * math.log10(power) if power > 0 else -math.inf

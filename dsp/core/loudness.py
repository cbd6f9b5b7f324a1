"""Loudness by ITU-R BS.1770: its K-weighting, and its unit."""

import math

import numpy as np

from talkover.dsp.core.geometry import Geometry, bin_frequencies_hz
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Doubles, Floats, Record, doubles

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


def k_weights_at(hz: Doubles, rate_hz: float = 48000) -> Doubles:
    """The same, as a factor on the power at each frequency."""
    delays = np.exp(-2j * np.pi * np.outer(np.arange(3), hz) / rate_hz)
    responses = [(biquad[:3] @ delays) / (1 + biquad[3:] @ delays[1:]) for biquad in k_weighting(rate_hz)]
    return np.abs(np.prod(responses, axis=0)) ** 2


def k_weights(geometry: Geometry) -> Doubles:
    return k_weights_at(bin_frequencies_hz(geometry), geometry.rate_hz)


class KWeighting(Record):
    """The same on samples, for two channels."""

    biquads: Doubles = doubles(2, 5)
    states: Doubles = doubles(2, 6)  # the last two inputs, outputs of the shelf, and outputs


def set_up_k_weighting(weighting: KWeighting, geometry: Geometry) -> None:
    weighting.biquads[:] = k_weighting(geometry.rate_hz)


@kernel
def weighted_energy(weighting: KWeighting, channel: int, samples: Floats) -> float:
    """Both biquads in direct form I, where each sample waits least for the last. The second's zeros are 1, -2, 1."""
    b0, b1, b2, a1, a2 = weighting.biquads[0]
    c1, c2, state = weighting.biquads[1, 3], weighting.biquads[1, 4], weighting.states[channel]
    x1, x2, y1, y2, z1, z2, energy = state[0], state[1], state[2], state[3], state[4], state[5], 0.0
    for n in range(len(samples)):
        x = float(samples[n])
        y = b0 * x + b1 * x1 + b2 * x2 - a2 * y2 - a1 * y1
        z = (y - y1) - (y1 - y2) - c2 * z2 - c1 * z1
        x1, x2, y1, y2, z1, z2 = x, x1, y, y1, z, z1
        energy += z * z
    state[0], state[1], state[2], state[3], state[4], state[5] = x1, x2, y1, y2, z1, z2
    return energy


def lufs_of(power: float) -> float:
    return LUFS_OF_UNIT_POWER + 10 * math.log10(power) if power > 0 else -math.inf

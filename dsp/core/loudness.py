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
    states: Doubles = doubles(2, 4)


def set_up_k_weighting(weighting: KWeighting, geometry: Geometry) -> None:
    weighting.biquads[:] = k_weighting(geometry.rate_hz)


@kernel
def weighted_energy(weighting: KWeighting, channel: int, samples: Floats) -> float:
    """Both biquads in transposed direct form II. The second one's zeros are always 1, -2, 1."""
    biquads, state = weighting.biquads, weighting.states[channel]
    b0, b1, b2, a1, a2 = biquads[0, 0], biquads[0, 1], biquads[0, 2], biquads[0, 3], biquads[0, 4]
    c1, c2 = biquads[1, 3], biquads[1, 4]
    s1, s2, t1, t2, energy = state[0], state[1], state[2], state[3], 0.0
    for n in range(len(samples)):
        shelved = b0 * samples[n] + s1
        s1, s2 = b1 * samples[n] + s2 - a1 * shelved, b2 * samples[n] - a2 * shelved
        weighted = shelved + t1
        t1, t2 = t2 - 2 * shelved - c1 * weighted, shelved - c2 * weighted
        energy += weighted * weighted
    state[0], state[1], state[2], state[3] = s1, s2, t1, t2
    return energy


def lufs_of(power: float) -> float:
    return LUFS_OF_UNIT_POWER + 10 * math.log10(power) if power > 0 else -math.inf

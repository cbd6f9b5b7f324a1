"""The sizes that follow from the sample rate. Hop and bin keep their meaning in seconds and hertz at every rate."""

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Doubles, Record

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 8000, 192000
NOMINAL_HOP_S = 256 / 48000
HOPS_PER_WINDOW = 4

MAX_HOP = 1024
MAX_WINDOW = HOPS_PER_WINDOW * MAX_HOP
MAX_BINS = MAX_WINDOW // 2 + 16  # padded, so that every row of a table of spectra is aligned

# Multiples of 16 with no prime factor above 7: FFTW's quick sizes, which it also transforms without allocating.
_HOPS = [16 * count for count in range(3, MAX_HOP // 16 + 1) if (2 * 3 * 5 * 7) ** 6 % count == 0]


class Geometry(Record):
    rate_hz: float
    hop: int  # samples
    window: int  # samples, and the size of the transform
    bins: int
    hop_s: float
    bin_hz: float


def set_up_geometry(geometry: Geometry, rate_hz: int) -> None:
    if not LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ:
        raise TalkoverError(f"a sample rate of {rate_hz} Hz is outside {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz")
    geometry.rate_hz = rate_hz
    geometry.hop = min(_HOPS, key=lambda hop: abs(hop - NOMINAL_HOP_S * rate_hz))
    geometry.window = HOPS_PER_WINDOW * geometry.hop
    geometry.bins = geometry.window // 2 + 1
    geometry.hop_s = geometry.hop / rate_hz
    geometry.bin_hz = rate_hz / geometry.window


def bin_frequencies_hz(geometry: Geometry) -> Doubles:
    return np.arange(geometry.bins, dtype=np.float64) * geometry.bin_hz


@kernel
def one_pole_alpha(geometry: Geometry, time_constant_s: float) -> float:
    """The coefficient of a one-pole smoother that runs once a hop: y += alpha * (x - y)."""
    return 1.0 - np.exp(-geometry.hop_s / time_constant_s)

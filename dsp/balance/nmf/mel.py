"""The paper's 32 mel bands, in which all factorising is done. Audio thread."""

import numpy as np

from talkover.dsp.core.bands import Bands, pool
from talkover.dsp.core.geometry import Geometry, bin_frequencies_hz
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Doubles, Floats

BANDS = 32
_KNEE_HZ = 700  # of the mel scale
CENTRES_HZ = np.geomspace(60 + _KNEE_HZ, 10000 + _KNEE_HZ, BANDS) - _KNEE_HZ

TINY = np.float32(1e-15)  # a magnitude far under any audio, whose square is still a normal number


def band_weights(geometry: Geometry) -> Doubles:
    """What `pool` multiplies the bins by, a row for each band."""
    return np.array([np.interp(bin_frequencies_hz(geometry), CENTRES_HZ, peak) for peak in np.eye(BANDS)])


@kernel
def band_magnitudes(bands: Bands, power: Floats, magnitudes: Floats) -> None:
    """Roots of pooled power, which are the same at every sample rate."""
    pool(bands, power, magnitudes)
    for band in range(BANDS):
        magnitudes[band] = np.sqrt(magnitudes[band])

"""How the stereo field is measured. An angle is atan2(|R|, |L|): 0° is hard left, 45° the centre and 90° hard right."""

import numpy as np

FIELD_DEGREES = 90
SLICES = 5
SLICE_DEGREES = FIELD_DEGREES // SLICES
CENTRES_DEGREES = (np.arange(SLICES) + 0.5) * SLICE_DEGREES

# The pan meter's validity test. A panned source has one phase in both channels, so |L||R| equals the real part of their
# cross spectrum. Twice the shortfall may be this share of the power: 11° of phase in the centre, and any phase at all
# where one channel is empty.
PHASE_TOLERANCE = 0.02


def pan_gains(degrees: np.ndarray) -> np.ndarray:
    """Left and right, on a new first axis."""
    return np.stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]).astype(np.float32)


def slice_of(degrees: np.ndarray) -> np.ndarray:
    return np.minimum((degrees / SLICE_DEGREES).astype(np.int64), SLICES - 1)

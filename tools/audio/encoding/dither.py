"""Floats to 16 bits, with triangular dither: the error is a steady hiss, and no distortion of a fade."""

import numpy as np

from talkover.dsp.native.records import Floats

FULL_SCALE = 1 << 15
EXACT_STEPS = 2.0**-9  # nearer than this to a step, 24 bits could not tell the difference


class Dither:
    """A sample that 16 bits hold as it is gets none. So silence stays silent, and an untouched programme exact."""

    def __init__(self) -> None:
        self._noise = np.random.default_rng(0)  # the same input gives the same file

    def rounded(self, audio: Floats) -> Floats:
        steps = audio.astype(np.float64) * FULL_SCALE
        noise = self._noise.triangular(-1, 0, 1, audio.shape)
        noise[np.abs(steps - np.rint(steps)) < EXACT_STEPS] = 0
        return (np.rint(steps + noise).clip(-FULL_SCALE, FULL_SCALE - 1) / FULL_SCALE).astype(np.float32)

"""A singer with a real throat, for the networks."""

from functools import cache

import numpy as np
import soxr

from talkover.tools.demo.scene import voice
from talkover.tools.lab.training.data.acting import Performance, sing

RATE_HZ = 48000


@cache
def _take():
    return sing(np.random.default_rng(0), Performance(voice(RATE_HZ, -20), RATE_HZ))


def sung(rate_hz, frames):
    """The demo's presenter, set to a tune: centred, as (frames, 2), with an RMS of 1."""
    mono = np.resize(soxr.resample(_take(), RATE_HZ, rate_hz), frames)
    return np.column_stack([mono, mono]) / mono.std()

"""Asymmetric analysis windows."""

import numpy as np

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.native.records import Doubles

FALLING_HOPS = 0.75  # the window peaks this long before its end, so that onsets are heard early


def asymmetric_window(size: int, falling: int) -> Doubles:
    """A slow half of a Hann window, then a quick one, scaled so that bin powers add up to the mean square."""
    window = np.sin(np.pi * np.interp(np.arange(size) + 0.5, [0, size - falling, size], [0, 0.5, 1])) ** 2
    return window / np.sqrt(np.sum(window**2) * size / 2)


def analysis_window(geometry: Geometry) -> Doubles:
    return asymmetric_window(geometry.window, round(FALLING_HOPS * geometry.hop))

"""Sounds for the learned models, and the spectra that the engine would hand them."""

import io
import subprocess
from functools import cache

import numpy as np
import soundfile
import soxr

from talkover.dsp.core.geometry import Geometry, set_up_geometry
from talkover.dsp.core.windows import analysis_window
from talkover.dsp.native.records import allocate


def geometry_at(rate_hz):
    geometry = allocate(Geometry)
    set_up_geometry(geometry, rate_hz)
    return geometry


def spectra_by_hop(samples, geometry):
    padded = np.pad(samples, (geometry.window - geometry.hop, 0))
    frames = np.lib.stride_tricks.sliding_window_view(padded, geometry.window)[:: geometry.hop]
    return np.fft.rfft(frames * analysis_window(geometry)).astype(np.complex64)


def at_level(samples, level_db):
    return samples * 10 ** (level_db / 20) / np.sqrt(np.mean(samples**2))


@cache
def spoken(text, rate_hz, voice="en-us"):
    """From its first sound to its last."""
    wav = subprocess.run(["espeak-ng", "-v", voice, "--stdout", text], capture_output=True, check=True).stdout
    samples, spoken_hz = soundfile.read(io.BytesIO(wav))
    heard = np.flatnonzero(np.abs(samples) > 0.003)
    return soxr.resample(samples[heard[0] : heard[-1]], spoken_hz, rate_hz)

"""Tuned kernels against plain numpy."""

import numpy as np
import pytest
from listening import geometry_at
from scipy import signal

from talkover.dsp.core.geometry import MAX_BINS, bin_frequencies_hz
from talkover.dsp.native import fastmath
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Floats, Record, allocate, floats
from talkover.dsp.render.minimum_phase import MAX_TAPS, Designer, design, set_up_designer


class Job(Record):
    designer: Designer
    mask: Floats = floats(MAX_BINS)
    taps: Floats = floats(MAX_TAPS)


@entry
def design_filter(job: Job) -> None:
    design(job.designer, job.mask, job.taps)


@pytest.mark.parametrize(
    ("fast", "plain", "arguments"),
    [
        (fastmath.log, np.log, np.logspace(-37, 38, 999)),
        (lambda x: np.log(fastmath.exp(x)), lambda x: x, np.linspace(-20, 20, 999)),
        (lambda x: complex(*fastmath.cos_sin(x)), lambda x: np.exp(1j * x), np.linspace(-20, 20, 999)),
    ],
    ids=["log", "exp", "cos_sin"],
)
def test_fast_maths_is_good_to_a_few_parts_in_a_million(fast, plain, arguments):
    arguments = np.float32(arguments)
    np.testing.assert_allclose([fast(x) for x in arguments], plain(arguments.astype(float)), rtol=1e-6, atol=5e-6)


@pytest.mark.parametrize("rate", [16000, 44100, 192000])
def test_a_designed_filter_has_the_masks_gains_and_minimum_phase(rate):
    job, geometry = allocate(Job), geometry_at(rate)
    set_up_designer(job.designer, geometry)
    hz = bin_frequencies_hz(geometry)
    gains_db = np.interp(hz, [50, 400, 3000, 6000], [0, -15, -20, 0])
    job.mask[: geometry.bins] = 10 ** (gains_db / 20)
    design_filter(job)
    taps = job.taps[: job.designer.taps]
    np.testing.assert_allclose(20 * np.log10(np.abs(np.fft.rfft(taps, geometry.window))), gains_db, atol=0.5)
    log_gains = np.log(np.r_[job.mask[: geometry.bins], job.mask[geometry.bins - 2 : 0 : -1]])
    np.testing.assert_allclose(
        taps, np.fft.ifft(np.exp(np.conj(signal.hilbert(log_gains)))).real[: len(taps)], atol=1e-3
    )

"""The zero renderer in torch, for the lowest bands, so that training hears what its masks really do.

A filter with no delay turns the phase around each notch. So a notch that moves bends the band's partials, and one that
is only in the mid moves them between left and right. That matters where a band is one bin wide, and those bands fit
into an eighth of the sample rate.
"""

import numpy as np
import soxr
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor, fft

from talkover.dsp.core.geometry import HOPS_PER_WINDOW
from talkover.dsp.core.windows import asymmetric_window
from talkover.dsp.learned.cues import STRIDE_HOPS
from talkover.dsp.native.records import Floats
from talkover.dsp.render.minimum_phase import HOPS_PER_FILTER
from talkover.tools.lab.training.data import augment
from talkover.tools.lab.training.data.corpus import RATE_HZ

THINNING = 8
HOP = augment.HOP // THINNING
STRIDE, WINDOW, TAPS = STRIDE_HOPS * HOP, HOPS_PER_WINDOW * HOP, HOPS_PER_FILTER * HOP
MASKED_BANDS = WINDOW // 2
JUDGED_BANDS = 28  # the resampler is flat up to here
SETTLING_STRIDES = 2

_JUDGING = torch.from_numpy(asymmetric_window(WINDOW, WINDOW // 2)).float()
_TAPER = torch.cos(torch.pi / 2 * torch.linspace(-2, 1, TAPS).clamp(0, 1)) ** 2
_FADE = 1 - (1 - torch.arange(1, HOP + 1) / HOP) ** 2
_FOLD = torch.tensor([1.0] + [2.0] * (MASKED_BANDS - 1) + [1.0] + [0.0] * (MASKED_BANDS - 1))
# From the bands' log gains to the phase of each bin. The first band also holds the bin at 0 Hz.
_TO_BINS = torch.eye(MASKED_BANDS)[:, [0, *range(MASKED_BANDS)]]
_TO_PHASES = fft.rfft(fft.irfft(_TO_BINS) * _FOLD).imag.contiguous()


def thinned(mid_and_side: Floats) -> Floats:
    """(strides, 2, STRIDE)"""
    both = np.pad(soxr.resample(mid_and_side.T, RATE_HZ, RATE_HZ / THINNING), ((0, 0), (0, 2 - len(mid_and_side))))
    return both.reshape(-1, STRIDE, 2).transpose(0, 2, 1)


def _joined(strides: Tensor) -> Tensor:
    return strides.movedim(0, -2).flatten(-2)


def at_each_hop(values: Tensor) -> Tensor:
    """From (strides, ..., bands) to (..., hops, bands). The engine's other two memories answer between the strides."""
    strides = np.arange(len(values))
    spline = CubicSpline(strides, np.eye(len(strides)))(np.arange(strides[-1] * STRIDE_HOPS) / STRIDE_HOPS)
    return torch.from_numpy(spline).float() @ values.movedim(0, -2)


def _magnitudes(mid_and_side: Tensor) -> Tensor:
    """(strides, streams, [left, right], JUDGED_BANDS), of the windows that end with a stride."""
    mid, side = mid_and_side.unbind(1)
    spectra = fft.rfft(torch.stack([mid + side, mid - side], 1).unfold(2, WINDOW, STRIDE) * _JUDGING)
    power = (spectra.real.square() + spectra.imag.square()) @ _TO_BINS[:JUDGED_BANDS].T
    return (power + 1e-12).sqrt().movedim(2, 0)


def untouched(strides: Tensor) -> Tensor:
    """The magnitudes of (strides, streams, 2, STRIDE), after the first SETTLING_STRIDES."""
    return _magnitudes(_joined(strides)[..., SETTLING_STRIDES * STRIDE - HOP :])


def rendered(gains: Tensor, strides: Tensor) -> Tensor:
    """The same through `gains`, (streams, 2, hops, MASKED_BANDS). The first of those comes with the first stride."""
    responses, phases = gains @ _TO_BINS, gains.log() @ _TO_PHASES
    taps = fft.irfft(torch.complex(responses * phases.cos(), responses * phases.sin()))[..., :TAPS] * _TAPER
    heard = torch.nn.functional.pad(_joined(strides)[..., STRIDE - TAPS :], (0, HOP)).unfold(2, WINDOW, HOP)
    arriving, leaving = fft.irfft(fft.rfft(taps, WINDOW) * fft.rfft(heard))[..., TAPS:].split(HOP, 3)
    samples = torch.lerp(leaving[:, :, :-1], arriving[:, :, 1:], _FADE).flatten(2)  # from a hop after the first stride
    return _magnitudes(samples[..., (SETTLING_STRIDES - 1) * STRIDE - 2 * HOP :])

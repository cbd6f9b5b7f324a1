"""The all-pole envelope of a power spectrum, fitted over the band that the paper's 44.1 kHz gives. Audio thread.

Fitting in frequency, over a fixed band, makes the envelope the same at every sample rate.
"""

import numpy as np

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.native.kernels import kernel, summing_kernel
from talkover.dsp.native.records import Doubles, Floats, Record, doubles

ORDER = 12
BAND_HZ = 22050
MAX_FITTED_BINS = 640
NOISE_FLOOR = 1e-9  # keeps the fit stable where the top of the band is empty


class Predictor(Record):
    bins: int
    cosines: Doubles = doubles(ORDER + 1, MAX_FITTED_BINS)
    correlation: Doubles = doubles(ORDER + 1)
    coefficients: Doubles = doubles(ORDER + 1)
    inverse_envelope: Doubles = doubles(MAX_FITTED_BINS)  # the denominator of equation 2: formants are its minima


def set_up_predictor(predictor: Predictor, geometry: Geometry) -> None:
    predictor.bins = min(geometry.bins, int(BAND_HZ / geometry.bin_hz) + 1)
    radians = np.pi * np.arange(predictor.bins) * geometry.bin_hz / BAND_HZ
    predictor.cosines[:, : predictor.bins] = np.cos(np.outer(np.arange(ORDER + 1), radians))


@summing_kernel
def _autocorrelate(predictor: Predictor, power: Floats) -> None:
    for lag in range(ORDER + 1):
        total = -0.5 * power[0]  # bin 0 has no mirror image
        for k in range(predictor.bins):
            total += power[k] * predictor.cosines[lag, k]
        predictor.correlation[lag] = total


@kernel
def _solve_levinson_durbin(correlation: Doubles, coefficients: Doubles) -> None:
    coefficients[:] = 0
    coefficients[0] = 1
    error = correlation[0] * (1 + NOISE_FLOOR) + 1e-30
    for order in range(1, ORDER + 1):
        reflection = 0.0
        for p in range(order):
            reflection -= coefficients[p] * correlation[order - p] / error
        for p in range(order // 2 + 1):
            low, high = coefficients[p], coefficients[order - p]
            coefficients[p], coefficients[order - p] = low + reflection * high, high + reflection * low
        error *= 1 - reflection * reflection


@kernel
def fit_envelope(predictor: Predictor, power: Floats) -> None:
    _autocorrelate(predictor, power)
    _solve_levinson_durbin(predictor.correlation, predictor.coefficients)
    predictor.inverse_envelope[: predictor.bins] = 0
    for lag in range(ORDER + 1):
        weight = 0.0
        for p in range(ORDER + 1 - lag):
            weight += predictor.coefficients[p] * predictor.coefficients[p + lag] * (2 if lag else 1)
        for k in range(predictor.bins):
            predictor.inverse_envelope[k] += weight * predictor.cosines[lag, k]

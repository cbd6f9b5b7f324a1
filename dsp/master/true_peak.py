"""Peaks between the samples, by four-times oversampling as in ITU-R BS.1770. Audio thread."""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.lanes import LANES, add_scaled, load_lanes, store_lanes, zero_lanes
from talkover.dsp.native.records import Floats, Record, floats

TAPS = 24  # twice the standard's example, which reads bright sounds up to 0.5 dB low
LAG_SAMPLES = TAPS // 2


def _interpolators() -> Floats:
    """Kaiser-windowed sincs, for the three points after the sample that lies LAG_SAMPLES back."""
    away = np.arange(TAPS) - LAG_SAMPLES + np.array([[0.25], [0.5], [0.75]])
    taps = np.sinc(away) * np.i0(4.5 * np.sqrt(1 - (away / LAG_SAMPLES) ** 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


_PHASES = _interpolators()
MOST_OVERSHOOT = float(np.abs(_PHASES).sum(axis=1).max())  # no true peak is more than this times the samples near it


class Oversampler(Record):
    between: Floats = floats(3, MAX_HOP + LANES)


@kernel
def raise_to_true_peaks(oversampler: Oversampler, history: Floats, first: int, peaks: Floats) -> None:
    """Raise `peaks[n]` to the largest magnitude between two samples, LAG_SAMPLES before `history[first + n]`."""
    early, middle, late = oversampler.between[0], oversampler.between[1], oversampler.between[2]
    for start in range(0, len(peaks), LANES):
        quarter = half = three_quarters = zero_lanes()
        for tap in range(TAPS):
            past = load_lanes(history, first + start - tap)
            quarter = add_scaled(quarter, past, _PHASES[0, tap])
            half = add_scaled(half, past, _PHASES[1, tap])
            three_quarters = add_scaled(three_quarters, past, _PHASES[2, tap])
        store_lanes(early, start, quarter)
        store_lanes(middle, start, half)
        store_lanes(late, start, three_quarters)
    for n in range(len(peaks)):
        peaks[n] = float32(max(max(peaks[n], abs(early[n])), max(abs(middle[n]), abs(late[n]))))

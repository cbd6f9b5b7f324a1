"""The programme through a window four times as long as the hop's own, in which harmonics stand apart. Audio thread."""

import numpy as np
from numpy import float32

from talkover.dsp.core.geometry import HOPS_PER_WINDOW, MAX_BINS, MAX_HOP, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID, SIDE
from talkover.dsp.core.windows import asymmetric_window
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.fft import Transform, forward, set_up_transform
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Complexes, Floats, Record, complexes, floats

FINENESS = 4  # bins to each of the mask's
FINE_BINS = 384  # up to 4.5 kHz
HOPS = FINENESS * HOPS_PER_WINDOW
FALLING_HOPS = 2  # the window peaks near the middle of the frame that the mask will meet

WAVER_S = 0.08
STEADY_HZ, STEADY_SHARE = 1.5, 0.003  # an instrument's partial strays less than this, plus this share of its frequency
TINY = float32(1e-15)


class FineSpectrum(Record):
    transform: Transform
    oldest: int  # the hop of `past` that is replaced next
    past: Floats = floats(2, HOPS * MAX_HOP)
    window: Floats = floats(HOPS * MAX_HOP)
    windowed: Floats = floats(HOPS * MAX_HOP)
    spectrum: Complexes = complexes(FINENESS * MAX_BINS)
    previous: Complexes = complexes(FINE_BINS)
    turn: Complexes = complexes(FINE_BINS)  # the mean turn of phase in a hop, weighted by power
    turn_weight: Floats = floats(FINE_BINS)
    steady_loss: Floats = floats(FINE_BINS)  # the loss of coherence at which a partial half counts as wavering

    hz: Floats = floats(FINE_BINS)
    mid: Floats = floats(FINE_BINS)  # magnitudes
    side_power: Floats = floats(FINE_BINS)
    wavering: Floats = floats(FINE_BINS)  # 0 for a steady partial, 1 for a moving one or noise


def set_up_fine_spectrum(fine: FineSpectrum, geometry: Geometry) -> None:
    size = HOPS * geometry.hop
    set_up_transform(fine.transform, size)
    fine.window[:size] = asymmetric_window(size, FALLING_HOPS * geometry.hop)
    fine.hz[:] = np.arange(FINE_BINS) * geometry.bin_hz / FINENESS
    fine.steady_loss[:] = (2 * np.pi * geometry.hop_s * (STEADY_HZ + STEADY_SHARE * fine.hz)) ** 2 / 2


@kernel
def _transform(fine: FineSpectrum, newest: Floats, bus: int) -> None:
    size, past = len(newest), fine.past[bus]
    copy(newest, past[fine.oldest * size :])
    for part in range(HOPS):
        samples = past[(fine.oldest + 1 + part) % HOPS * size :]
        window, windowed = fine.window[part * size :], fine.windowed[part * size :]
        for n in range(size):
            windowed[n] = samples[n] * window[n]
    forward(fine.transform, fine.windowed, fine.spectrum)


@kernel
def _power(value: np.complex64) -> float32:
    return value.real * value.real + value.imag * value.imag


@kernel
def take_in_hop(fine: FineSpectrum, geometry: Geometry, mid: Floats, side: Floats) -> None:
    _transform(fine, side, SIDE)
    for k in range(FINE_BINS):
        fine.side_power[k] = _power(fine.spectrum[k])
    _transform(fine, mid, MID)
    fine.oldest = (fine.oldest + 1) % HOPS

    # A steady partial turns its phase equally far in every hop, so its turns add up without loss.
    kept = float32(1 - one_pole_alpha(geometry, WAVER_S))
    for k in range(FINE_BINS):
        now = fine.spectrum[k]
        magnitude = np.sqrt(_power(now))
        fine.turn[k] = kept * fine.turn[k] + now * fine.previous[k].conjugate()
        fine.turn_weight[k] = kept * fine.turn_weight[k] + magnitude * fine.mid[k]
        fine.previous[k], fine.mid[k] = now, magnitude
        loss = max(float32(1) - np.sqrt(_power(fine.turn[k])) / (fine.turn_weight[k] + TINY), float32(0))
        share = loss / (loss + fine.steady_loss[k])
        fine.wavering[k] = float32(0.5) * (share + np.sqrt(share))

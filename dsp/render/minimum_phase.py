"""The causal filter of least delay with a given gain mask, by the folded real cepstrum. Audio thread."""

import numpy as np
from numpy import complex64, float32

from talkover.dsp.core.geometry import MAX_BINS, MAX_HOP, MAX_WINDOW, Geometry
from talkover.dsp.native.fastmath import cos_sin, exp, log
from talkover.dsp.native.fft import Transform, forward, inverse, set_up_transform
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Complexes, Floats, Record, complexes, floats

HOPS_PER_FILTER = 2  # 11 ms: enough for an edge at 150 Hz
MAX_TAPS = HOPS_PER_FILTER * MAX_HOP
DEEPEST_GAIN = float32(1e-3)  # deeper holes only ring for longer than the filter is


class Designer(Record):
    transform: Transform
    window: int
    taps: int
    taper: Floats = floats(MAX_TAPS)
    response: Complexes = complexes(MAX_BINS)
    sequence: Floats = floats(MAX_WINDOW)


def set_up_designer(designer: Designer, geometry: Geometry) -> None:
    set_up_transform(designer.transform, geometry.window)
    designer.window, designer.taps = geometry.window, HOPS_PER_FILTER * geometry.hop
    last_third = np.clip(np.linspace(-2, 1, designer.taps), 0, 1)
    designer.taper[: designer.taps] = np.cos(np.pi / 2 * last_third) ** 2 / geometry.window


@kernel
def design(designer: Designer, mask: Floats, taps: Floats) -> None:
    response, sequence, half = designer.response, designer.sequence, designer.window // 2
    scale = float32(1 / designer.window)
    for k in range(half + 1):
        response[k] = log(max(mask[k], DEEPEST_GAIN)) * scale
    inverse(designer.transform, response, sequence)

    # The cepstrum of a minimum-phase filter is causal: fold the future onto the past.
    for n in range(half):
        sequence[n] *= float32(2)
    sequence[0] *= float32(0.5)
    sequence[half + 1 : designer.window] = 0
    forward(designer.transform, sequence, response)

    for k in range(half + 1):
        gain = exp(response[k].real)
        cos, sin = cos_sin(response[k].imag)
        response[k] = complex64(complex(gain * cos, gain * sin))
    inverse(designer.transform, response, sequence)
    for n in range(designer.taps):
        taps[n] = sequence[n] * designer.taper[n]

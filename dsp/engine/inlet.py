"""Where samples enter, and those that are not audio stop. Audio thread."""

from numpy import float32

from talkover.dsp.core.full_scale import LOUDEST_AUDIO
from talkover.dsp.core.geometry import MAX_HOP
from talkover.dsp.native.fastmath import copy, peak_of
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

BRIDGE_DECAY = float32(0.98)


class Inlet(Record):
    last: float
    peak: float  # since the meters last took it
    samples: Floats = floats(MAX_HOP)


@kernel
def admit_silence(inlet: Inlet, count: int) -> None:
    inlet.samples[:count] = inlet.last = 0


@kernel
def admit(inlet: Inlet, source: Floats) -> None:
    """Copy to `inlet.samples`. A NaN, an infinity or garbage becomes the sample before it, fading: zero would click."""
    count, peak = len(source), peak_of(source)
    copy(source, inlet.samples)
    if not peak <= LOUDEST_AUDIO:
        last = float32(inlet.last)
        for n in range(count):
            last = source[n] if abs(source[n]) <= LOUDEST_AUDIO else last * BRIDGE_DECAY
            inlet.samples[n] = last
        peak = peak_of(inlet.samples[:count])
    inlet.last = inlet.samples[count - 1]
    inlet.peak = max(inlet.peak, float(peak))

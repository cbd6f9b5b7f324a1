"""`mic.lowcut`: a Butterworth high pass of 24 dB an octave. Audio thread.

So steep a slope takes 24 dB off a thump an octave under the corner, and under 1 dB off a voice a third over it.
"""

import math
from collections.abc import Sequence

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.ramp import approach
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record, records
from talkover.dsp.strip.biquad import HIGH_PASS, Biquad, aim, corner, set_up_biquad

BUTTERWORTH_QS = (0.5 / math.cos(math.pi / 8), 0.5 / math.cos(3 * math.pi / 8))
LOWEST_HZ = 10.0  # a lower corner would ring for seconds
GLIDE_S = 0.05


class LowCut(Record):
    wet: float
    corner_hz: float
    filters: Sequence[Biquad] = records(Biquad, len(BUTTERWORTH_QS))


def set_up_lowcut(lowcut: LowCut, geometry: Geometry) -> None:
    for biquad, q in zip(lowcut.filters, BUTTERWORTH_QS, strict=True):
        set_up_biquad(biquad, HIGH_PASS, q, LOWEST_HZ, geometry.rate_hz)


@kernel
def aim_lowcut(lowcut: LowCut, geometry: Geometry, wanted_hz: float, seconds: float) -> None:
    """It comes and goes by a fade, with its corner standing still."""
    step, corner_hz = seconds / GLIDE_S, lowcut.corner_hz
    if wanted_hz > 0:
        corner_hz = approach(corner_hz, max(wanted_hz, LOWEST_HZ), step if lowcut.wet else 1.0)
    lowcut.wet = approach(lowcut.wet, 1.0 if wanted_hz > 0 else 0.0, step)
    for index in range(len(lowcut.filters)):
        biquad = lowcut.filters[index]
        if corner_hz != lowcut.corner_hz:
            biquad.cos, biquad.damping = corner(biquad.q, corner_hz, geometry.rate_hz)
        aim(biquad, lowcut.wet, seconds)
    lowcut.corner_hz = corner_hz

"""The programme and the voice as earlier nodes have left them. Audio thread."""

from numpy import float32

from talkover.dsp.core.controls import fader_gain
from talkover.dsp.core.hop import MIC, MID, SIDE, Hop
from talkover.dsp.native.fastmath import peak_of, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats


@kernel
def programme_power(hop: Hop, power: Floats) -> None:
    """Mean power of left and right, after the fader."""
    gain = float32(fader_gain(hop.controls.in_gain) ** 2)
    mid, side = hop.mask[MID], hop.mask[SIDE]
    for k in range(hop.geometry.bins):
        power[k] = gain * (hop.power[MID, k] * mid[k] * mid[k] + hop.power[SIDE, k] * side[k] * side[k])


@kernel
def voice_power(hop: Hop, power: Floats) -> None:
    """Before the fader."""
    mask = hop.mask[MIC]
    for k in range(hop.geometry.bins):
        power[k] = hop.power[MIC, k] * mask[k] * mask[k]


@kernel
def voice_raised_db(hop: Hop) -> float:
    """The most that the masks so far raise any part of the voice."""
    return max(2.0 * float(power_db(float(peak_of(hop.mask[MIC, : hop.geometry.bins])))), 0.0)


@kernel
def room_left_db(hop: Hop) -> float:
    """How much further the voice may be raised before the room rings."""
    return max(hop.stable_gain_db - voice_raised_db(hop), 0.0)

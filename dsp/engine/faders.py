"""Faders, mute and bypass, and the sum of programme and voice. Audio thread."""

from talkover.dsp.core.controls import fader_gain
from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.hop import MIC, MIC_SIDE, MID, SIDE, TRACKS, Hop
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats


class Faders(Record):
    programme_gain: Ramp
    voice_gain: Ramp
    wet: Ramp
    change: Floats = floats(TRACKS, MAX_HOP)  # what the renderer adds to each
    voice: Floats = floats(MAX_HOP)  # dry before `mix`, and then the voice's part of the sum
    voice_side: Floats = floats(MAX_HOP)


def set_up_faders(faders: Faders, geometry: Geometry) -> None:
    for ramp in (faders.programme_gain, faders.voice_gain, faders.wet):
        set_up_ramp(ramp, geometry)


@kernel
def mix(faders: Faders, hop: Hop, left: Floats, right: Floats) -> None:
    """Turn `left` and `right` from the dry programme into the sum."""
    controls = hop.controls
    count, out_gain = len(left), fader_gain(controls.out_gain)
    glide(faders.programme_gain, out_gain * fader_gain(controls.in_gain), count)
    glide(faders.voice_gain, out_gain * controls.out_mic, count)
    glide(faders.wet, 1.0 - controls.out_bypass, count)
    wet, gain = faders.wet.values, faders.programme_gain.values
    for n in range(count):
        faders.voice[n] = faders.voice_gain.values[n] * (faders.voice[n] + wet[n] * faders.change[MIC, n])
    for n in range(count):
        left[n] = gain[n] * (left[n] + wet[n] * (faders.change[MID, n] + faders.change[SIDE, n])) + faders.voice[n]
    for n in range(count):
        right[n] = gain[n] * (right[n] + wet[n] * (faders.change[MID, n] - faders.change[SIDE, n])) + faders.voice[n]
    if hop.tracks == TRACKS:
        side = faders.voice_side
        for n in range(count):
            side[n] = faders.voice_gain.values[n] * (side[n] + wet[n] * faders.change[MIC_SIDE, n])
            left[n] += side[n]
            right[n] -= side[n]

"""The faders of the programme and the output, the gain of the voice, the bypass, and their sum. Audio thread."""

from numpy import float32

from talkover.dsp.core.controls import fader_gain
from talkover.dsp.core.geometry import MAX_HOP, Geometry
from talkover.dsp.core.hop import MIC, MIC_SIDE, MID, SIDE, TRACKS, Hop
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.engine.guard import silence_faults
from talkover.dsp.mixer.compressor import Compressor, compress, set_up_compressor
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.parameters import MOST_MICS

LEFT, RIGHT, VOICE, VOICE_SIDE = range(TRACKS)  # the rows of the bus: the sum, and the voice's part of it
CART = TRACKS  # and those that only `studio/` fills: the cart's part, left and right,
SHARES = CART + 2  # and each microphone's part of VOICE


class Faders(Record):
    programme_gain: Ramp
    voice_gain: Ramp
    wet: Ramp
    compressor: Compressor
    change: Floats = floats(TRACKS, MAX_HOP)  # what the renderer adds to each
    bus: Floats = floats(SHARES + MOST_MICS, MAX_HOP)  # dry before `mix`


def set_up_faders(faders: Faders, geometry: Geometry) -> None:
    for ramp in (faders.programme_gain, faders.voice_gain, faders.wet):
        set_up_ramp(ramp, geometry)
    set_up_compressor(faders.compressor, geometry)


@kernel
def _finish_voice(faders: Faders, hop: Hop, position: int, count: int) -> None:
    wet, voice, side = faders.wet.values, faders.bus[VOICE, :count], faders.bus[VOICE_SIDE, :count]
    for n in range(count):
        voice[n] += wet[n] * faders.change[MIC, n]
    for n in range(count):
        side[n] = side[n] + wet[n] * faders.change[MIC_SIDE, n] if hop.tracks == TRACKS else float32(0)
    silence_faults(voice)
    silence_faults(side)
    compress(faders.compressor, position, wet, voice, side)
    for n in range(count):
        voice[n] *= faders.voice_gain.values[n]
        side[n] *= faders.voice_gain.values[n]


@kernel
def mix(faders: Faders, hop: Hop, position: int, count: int) -> None:
    """Turn the bus from the dry programme and voice into the sum and its stem."""
    controls, out_gain = hop.controls, fader_gain(hop.controls.out_gain)
    glide(faders.programme_gain, out_gain * fader_gain(controls.in_gain) * fader_gain(-hop.cart.music_cut_db), count)
    glide(faders.voice_gain, out_gain * controls.out_mic, count)
    glide(faders.wet, 1.0 - controls.out_bypass, count)
    _finish_voice(faders, hop, position, count)
    wet, gain, mid, side = faders.wet.values, faders.programme_gain.values, faders.change[MID], faders.change[SIDE]
    voice, voice_side = faders.bus[VOICE], faders.bus[VOICE_SIDE]
    for row, sign in ((LEFT, float32(1)), (RIGHT, float32(-1))):
        channel = faders.bus[row, :count]
        for n in range(count):
            channel[n] = gain[n] * (channel[n] + wet[n] * (mid[n] + sign * side[n])) + voice[n] + sign * voice_side[n]
        silence_faults(channel)

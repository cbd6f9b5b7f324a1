"""The microphones' strips: from their ports to the voice that is heard, and to the key that nodes hear. Audio thread.

The key is mono and taken before the faders. A lone microphone meets its fader later, with the programme's; several must
meet theirs here, before they are mixed. The automixer says how much of each to take.
"""

import math
from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.controls import Controls, fader_gain
from talkover.dsp.core.geometry import MAX_HOP
from talkover.dsp.core.hop import BUSES, EACH_MIC, KEY, MIC, MIC_SIDE, TRACKS, Hop
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.engine.inlet import Inlet
from talkover.dsp.engine.microphone import Microphone, fold, review_wiring, set_up_microphone
from talkover.dsp.mixer.voice_activity import FADER_OPEN_DB, FADER_SHUT_DB
from talkover.dsp.native.fastmath import clamp, copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats, records
from talkover.dsp.parameters import FADER_OFF_DB, MOST_MICS

SIDE_DRAINS_IN_HOPS = 10  # through the renderers' filters and delays
OVERHEARD_SHARE = 0.1  # with less than this on air, the sound at the table is that of a muted presenter
CLIPPING = 0.99


class Strip(Record):
    microphone: Microphone
    fader_target: float
    key_target: float
    leaving_gain: float  # the automixer's: each is reached at the middle of a hop, in a straight line
    arriving_gain: float
    fader: Ramp
    key_gain: Ramp


class Desk(Record):
    strips: Sequence[Strip] = records(Strip, MOST_MICS)
    stereo: Ramp
    side_hops: int  # for which the voice may still have a side
    wet: Ramp
    gains: Floats = floats(MAX_HOP)


def set_up_desk(desk: Desk, hop: Hop, mics: int) -> None:
    hop.mics, hop.mic_gains[:], hop.mic_shares[:] = mics, 1, 1
    for strip in desk.strips:
        set_up_microphone(strip.microphone, hop.geometry)
        strip.leaving_gain = strip.arriving_gain = 1.0
        set_up_ramp(strip.fader, hop.geometry)
        set_up_ramp(strip.key_gain, hop.geometry)
    set_up_ramp(desk.stereo, hop.geometry)
    set_up_ramp(desk.wet, hop.geometry)


@kernel
def _fader_db(controls: Controls, mic: int) -> float:
    muted = (controls.mic_mute, controls.mic2_mute, controls.mic3_mute, controls.mic4_mute)[mic]
    return (
        FADER_OFF_DB if muted else (controls.mic_gain, controls.mic2_gain, controls.mic3_gain, controls.mic4_gain)[mic]
    )


@kernel
def _read_faders(desk: Desk, hop: Hop) -> None:
    """To the nodes, several faders are one: that of whoever the automixer has open."""
    highest_db, most_on_air = float(FADER_OFF_DB), 0.0
    key_power = heard_power = open_share = 0.0
    for mic in range(hop.mics):
        fader_db, share = _fader_db(hop.controls, mic), hop.mic_shares[mic] ** 2
        desk.strips[mic].fader_target = gain = fader_gain(fader_db)
        hop.mic_on_air[mic] = on_air = clamp((fader_db - FADER_SHUT_DB) / (FADER_OPEN_DB - FADER_SHUT_DB), 0.0, 1.0)
        highest_db, most_on_air = max(highest_db, fader_db), max(most_on_air, on_air)
        key_power += share * on_air**2
        heard_power += share * (on_air * gain) ** 2
        open_share += share * (on_air > 0)
    for mic in range(hop.mics):  # with all off air, the detector still learns the room's noise
        desk.strips[mic].key_target = hop.mic_on_air[mic] / most_on_air if most_on_air else 1.0
    hop.voice_fader_db = 10 * math.log10(heard_power / key_power) if key_power else highest_db
    hop.voice_muted, hop.only_bleed = highest_db <= FADER_OFF_DB, most_on_air > 0 and open_share < OVERHEARD_SHARE


@kernel
def start_desk_hop(desk: Desk, hop: Hop) -> None:
    controls = hop.controls
    glide(desk.stereo, controls.mic_stereo, 0)  # a ramp starts at its first target
    desk.side_hops = SIDE_DRAINS_IN_HOPS if controls.mic_stereo or desk.stereo.value else max(desk.side_hops - 1, 0)
    hop.tracks = TRACKS if desk.side_hops else BUSES
    if hop.mics == 1:
        hop.voice_fader_db, hop.voice_muted = controls.mic_gain, controls.mic_mute > 0
    else:
        _read_faders(desk, hop)


@kernel
def take_automix_gains(desk: Desk, hop: Hop) -> None:
    """At the middle of each hop, when its steps have all run."""
    for mic in range(hop.mics):
        strip = desk.strips[mic]
        strip.leaving_gain, strip.arriving_gain = strip.arriving_gain, hop.mic_gains[mic]


@kernel
def _folded_row(hop: Hop, mic: int) -> int:
    return EACH_MIC + mic if hop.mics > 1 else KEY


@kernel
def _keep_stereo(desk: Desk, controls: Controls, left: Floats, right: Floats, mid: Floats, side: Floats) -> None:
    """Fade `mid` from the first microphone's fold to its two ports as they are."""
    glide(desk.stereo, controls.mic_stereo, len(mid))
    share, offset = desk.stereo.values, desk.strips[0].microphone.offset.values
    for n in range(len(mid)):
        mid[n] = (float32(1) - share[n]) * mid[n] + share[n] * (float32(0.5) * (left[n] + right[n]) - offset[n])
        side[n] = share[n] * float32(0.5) * (left[n] - right[n])


@kernel
def _mix_strips(desk: Desk, hop: Hop, position: int, mid: Floats, side: Floats) -> None:
    """`mid` and `side` come in as the first microphone's."""
    count, now, gains = len(mid), hop.geometry.window + position, desk.gains
    key = hop.history[KEY, now : now + count]
    key[:] = 0
    glide(desk.wet, 1.0 - hop.controls.out_bypass, count)
    faded = (position + hop.geometry.hop // 2) % hop.geometry.hop
    for mic in range(hop.mics):
        strip, folded = desk.strips[mic], hop.history[EACH_MIC + mic, now:]
        glide(strip.fader, strip.fader_target, count)
        glide(strip.key_gain, strip.key_target, count)
        leaving, slope = (
            float32(strip.leaving_gain),
            float32((strip.arriving_gain - strip.leaving_gain) / hop.geometry.hop),
        )
        for n in range(count):
            gain = leaving + slope * float32(faded + n + 1)
            key[n] += gain * strip.key_gain.values[n] * folded[n]
            gains[n] = strip.fader.values[n] * (float32(1) + desk.wet.values[n] * (gain - float32(1)))
        if mic == 0:
            for n in range(count):
                mid[n] *= gains[n]
                side[n] *= gains[n]
        else:
            for n in range(count):
                mid[n] += gains[n] * folded[n]


@kernel
def take_microphones(desk: Desk, hop: Hop, inlets: Sequence[Inlet], position: int, count: int) -> None:
    """From two inlets for each microphone to the hop's history."""
    now, history = hop.geometry.window + position, hop.history
    for mic in range(hop.mics):
        left, right = inlets[2 * mic].samples[:count], inlets[2 * mic + 1].samples[:count]
        fold(desk.strips[mic].microphone, left, right, history[_folded_row(hop, mic), now:])
    mid, side = history[MIC, now : now + count], history[MIC_SIDE, now : now + count]
    copy(history[_folded_row(hop, 0), now : now + count], mid)
    if desk.side_hops:
        _keep_stereo(desk, hop.controls, inlets[0].samples, inlets[1].samples, mid, side)
    if hop.mics > 1:
        _mix_strips(desk, hop, position, mid, side)


@kernel
def finish_desk_hop(desk: Desk, hop: Hop, inlets: Sequence[Inlet], peaks_kept: float) -> None:
    geometry, meters = hop.geometry, hop.meters
    for mic in range(hop.mics):
        folded = hop.history[_folded_row(hop, mic), geometry.window : geometry.window + geometry.hop]
        review_wiring(desk.strips[mic].microphone, geometry, folded)
        peak = max(inlets[2 * mic].peak, inlets[2 * mic + 1].peak)
        meters.mic_peaks[mic] = max(meters.mic_peaks[mic] * peaks_kept, peak)
        meters.mic_clips[mic] += peak >= CLIPPING
        meters.mic_shares[mic] = hop.mic_shares[mic] if _fader_db(hop.controls, mic) > FADER_OFF_DB else 0.0
    meters.mic_peak = meters.mic_peaks[0]

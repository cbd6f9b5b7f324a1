"""The microphones' strips: from their ports to the voice that is heard, and to the key that nodes hear. Audio thread.

    ports -- fold -- inserts --+-- automix, fader -- sent -- sum: history[MIC]
                               +-- automix ----------------- sum: history[KEY]
                       history[EACH_MIC + mic]

Every strip is the same, however many there are. The inserts belong to nodes; see `Node`.
"""

import math
from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.controls import Controls, fader_gain
from talkover.dsp.core.geometry import MAX_HOP
from talkover.dsp.core.hop import BUSES, EACH_MIC, KEY, MIC, MIC_SIDE, TRACKS, Hop, piece_of
from talkover.dsp.core.ramp import Ramp, glide, set_up_ramp
from talkover.dsp.engine.inlet import Inlet
from talkover.dsp.engine.microphone import Microphone, fold, review_wiring, set_up_microphone
from talkover.dsp.engine.schedule import Calls, call_all
from talkover.dsp.mixer.voice_activity import FADER_OPEN_DB, FADER_SHUT_DB
from talkover.dsp.native.fastmath import clamp, copy
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats, records
from talkover.dsp.parameters import FADER_OFF_DB, MOST_MICS

SIDE_DRAINS_IN_HOPS = 10  # through the renderers' filters and delays
OVERHEARD_SHARE = 0.1  # with less than this on air, the sound at the table is that of a muted presenter
CLIPPING = 0.99
CLOSED_GAIN = 10 ** (FADER_OFF_DB / 20)


class Strip(Record):
    microphone: Microphone
    fader_target: float
    key_target: float
    leaving_gain: float  # the automixer's: each is reached at the middle of a hop, in a straight line
    arriving_gain: float
    fader: Ramp
    key_gain: Ramp
    folded: Floats = floats(MAX_HOP)  # the running hop, before the inserts
    gains: Floats = floats(MAX_HOP)  # for the running piece: the fader's and the automixer's together
    sent: Floats = floats(MAX_HOP)  # the running piece after those gains; the strips' add up to the voice


class Desk(Record):
    strips: Sequence[Strip] = records(Strip, MOST_MICS)
    inserts: Calls
    stereo: Ramp
    side_hops: int  # for which the voice may still have a side
    wet: Ramp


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
    if muted or controls.mics_mute or (mic == 0 and controls.mic_talkback):
        return FADER_OFF_DB
    return (controls.mic_gain, controls.mic2_gain, controls.mic3_gain, controls.mic4_gain)[mic]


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
    hop.speaker_off_air = hop.mic_on_air[hop.speaker] == 0


@kernel
def start_desk_hop(desk: Desk, hop: Hop) -> None:
    controls = hop.controls
    glide(desk.stereo, controls.mic_stereo, 0)  # a ramp starts at its first target
    desk.side_hops = SIDE_DRAINS_IN_HOPS if controls.mic_stereo or desk.stereo.value else max(desk.side_hops - 1, 0)
    hop.tracks = TRACKS if desk.side_hops else BUSES
    _read_faders(desk, hop)


@kernel
def take_automix_gains(desk: Desk, hop: Hop) -> None:
    """At the middle of each hop, when its steps have all run."""
    for mic in range(hop.mics):
        strip = desk.strips[mic]
        strip.leaving_gain, strip.arriving_gain = strip.arriving_gain, hop.mic_gains[mic]


@kernel
def _take_stereo(desk: Desk, hop: Hop, left: Floats, right: Floats) -> None:
    """The first microphone's two ports as they are, for the inserts to treat beside its fold."""
    mid, side = hop.history[MIC, piece_of(hop)], hop.history[MIC_SIDE, piece_of(hop)]
    offset = desk.strips[0].microphone.offset.values
    for n in range(len(mid)):
        mid[n] = float32(0.5) * (left[n] + right[n]) - offset[n]
        side[n] = float32(0.5) * (left[n] - right[n])


@kernel
def _send_stereo(desk: Desk, hop: Hop) -> None:
    """Fade what the first strip sends from its fold to its two ports."""
    strip, mid, side = desk.strips[0], hop.history[MIC, piece_of(hop)], hop.history[MIC_SIDE, piece_of(hop)]
    glide(desk.stereo, hop.controls.mic_stereo, len(mid))
    share = desk.stereo.values
    for n in range(len(mid)):
        strip.sent[n] = (float32(1) - share[n]) * strip.sent[n] + share[n] * strip.gains[n] * mid[n]
        side[n] *= share[n] * strip.gains[n]


@kernel
def _send(desk: Desk, hop: Hop, mic: int, position: int) -> None:
    """Fill the strip's `sent`, and add it to the key."""
    strip, samples, key = desk.strips[mic], hop.history[EACH_MIC + mic, piece_of(hop)], hop.history[KEY, piece_of(hop)]
    glide(strip.fader, strip.fader_target, len(samples))
    glide(strip.key_gain, strip.key_target, len(samples))
    faded = (position + hop.geometry.hop // 2) % hop.geometry.hop
    leaving, slope = float32(strip.leaving_gain), float32((strip.arriving_gain - strip.leaving_gain) / hop.geometry.hop)
    for n in range(len(samples)):
        gain = leaving + slope * float32(faded + n + 1)
        key[n] += gain * strip.key_gain.values[n] * samples[n]
        strip.gains[n] = strip.fader.values[n] * (float32(1) + desk.wet.values[n] * (gain - float32(1)))
        strip.sent[n] = strip.gains[n] * samples[n]


@kernel
def _mix_strips(desk: Desk, hop: Hop, position: int) -> None:
    voice = hop.history[MIC, piece_of(hop)]
    glide(desk.wet, 1.0 - hop.controls.out_bypass, len(voice))
    hop.history[KEY, piece_of(hop)] = 0
    for mic in range(hop.mics):
        _send(desk, hop, mic, position)
    if desk.side_hops:
        _send_stereo(desk, hop)
    voice[:] = 0
    for mic in range(hop.mics):
        sent = desk.strips[mic].sent
        for n in range(len(voice)):
            voice[n] += sent[n]


@kernel
def take_microphones(desk: Desk, hop: Hop, inlets: Sequence[Inlet], position: int, count: int) -> None:
    """From two inlets for each microphone to the hop's history."""
    hop.piece_start, hop.piece_samples = position, count
    for mic in range(hop.mics):
        strip, folded = desk.strips[mic], desk.strips[mic].folded[position : position + count]
        fold(strip.microphone, inlets[2 * mic].samples[:count], inlets[2 * mic + 1].samples[:count], folded)
        copy(folded, hop.history[EACH_MIC + mic, piece_of(hop)])
    if desk.side_hops:
        _take_stereo(desk, hop, inlets[0].samples, inlets[1].samples)
    call_all(desk.inserts, hop)
    _mix_strips(desk, hop, position)


@kernel
def _is_heard(strip: Strip, controls: Controls) -> bool:
    """From the first sample of a fade in to the last of a fade out, and whether or not anybody speaks."""
    is_open = strip.fader_target > 0 or strip.fader.value > CLOSED_GAIN
    return is_open and controls.out_mic > 0 and controls.out_gain > FADER_OFF_DB


@kernel
def finish_desk_hop(desk: Desk, hop: Hop, inlets: Sequence[Inlet], peaks_kept: float) -> None:
    geometry, meters = hop.geometry, hop.meters
    for mic in range(hop.mics):
        review_wiring(desk.strips[mic].microphone, geometry, desk.strips[mic].folded[: geometry.hop])
        peak = max(inlets[2 * mic].peak, inlets[2 * mic + 1].peak)
        meters.mic_peaks[mic] = max(meters.mic_peaks[mic] * peaks_kept, peak)
        meters.mic_clips[mic] += peak >= CLIPPING
        meters.mic_tallies[mic] = _is_heard(desk.strips[mic], hop.controls)
        meters.mic_shares[mic] = hop.mic_shares[mic] if _fader_db(hop.controls, mic) > FADER_OFF_DB else 0.0
    meters.mic_peak = meters.mic_peaks[0]

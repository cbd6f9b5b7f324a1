"""Keeps what was played, runs each microphone's canceller, and writes what they know to the hop. Audio thread.

    output -- rings --+-- finder ------ starts and stops --+
                      +-- response <-- Kalman filter <-----+
                             | echo          ^
    microphone --+------- subtract ----------|-- suppressor --> strip
                 +-- ring -------------------+

The insert touches the steps' state only as a half hop starts, when no step is under way.
"""

from collections.abc import Sequence

from numpy import float32

from talkover.dsp.core.geometry import MAX_HOP, Geometry, one_pole_alpha
from talkover.dsp.core.hop import EACH_MIC, MIC, PLAYED_LEFT, PLAYED_RIGHT, PLAYED_VOICE, TRACKS, Hop, Node, piece_of
from talkover.dsp.core.ramp import approach
from talkover.dsp.mixer.room.canceller import (
    OWN_HOLD_S,
    PLAN,
    TURNS,
    Canceller,
    fade_echo,
    is_near,
    keep_heard,
    review,
    set_up_canceller,
    take_turn,
)
from talkover.dsp.mixer.room.finder import (
    FRAME_HOPS,
    MUSIC_TESTS,
    Frames,
    analyse_frame,
    forget_votes,
    hears_music,
    look_for_peak,
    set_up_frames,
    skip_played,
    take_played,
    vote,
)
from talkover.dsp.mixer.room.kalman import removed_db
from talkover.dsp.mixer.room.response import BLOCK_HOPS, Blocks, predict_stride, set_up_blocks
from talkover.dsp.mixer.room.ring import Ring, read_ring, set_up_ring, write_ring
from talkover.dsp.mixer.room.suppressor import keep_others, measure_half_hop, suppress
from talkover.dsp.mixer.room.wall import step_db
from talkover.dsp.native.fastmath import clamp, copy, gain_of, power_db
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Complexes, Floats, Record, floats, records
from talkover.dsp.parameters import MOST_MICS, option_code

ON, OFF = option_code("mics.speakers", "on"), option_code("mics.speakers", "off")

STEPS = TURNS // BLOCK_HOPS

# What the voice's votes count for. A room's faint noise has no pitch and comes from all sides, so it counts in full.
# An instrument or a jingle at the microphone repeats itself just as an echo would, and does not count.
SPEECH_WEIGHT, BETWEEN_WORDS_S = 0.4, 1.0
OTHERS_WEIGHT = 0.4  # and again, for a voice on another microphone
LISTENING_S, RESTING_S = 0.8, 1.7  # by turns, while the finders have nothing new to expect

MOST_GAIN_DB = 60.0
MARGIN_DB = 12.0  # a room's response peaks about 10 dB over its mean (Schroeder, 1964)
FIRST_SIGN_S, SUSPECTED_GAIN_DB = 0.15, 6.0  # a song that passes for speech must not ring before the finder is sure
SUSPICION_S = 2.0  # a held chord hides the loudspeakers from the finder again
GAIN_FALL_S, GAIN_RISE_S = 0.006, 0.1
OPEN_SHARE = 0.1
MOST_REMOVED_DB = 40.0


class Room(Record):
    frames: Frames
    blocks: Blocks
    cancellers: Sequence[Canceller] = records(Canceller, MOST_MICS)
    hops: int  # counted from 1, so the running hop starts at this many hops on the sample clock
    step: int  # within it
    idle: bool  # switched off, and faded out
    settled_s: float  # for which no microphone has been in doubt
    resting: bool
    wordless_s: float
    frame_end: int
    only_leak: bool
    stable_gain_db: float
    mid: Ring  # of the output
    side: Ring
    voice: Ring
    half_mid: Floats = floats(MAX_HOP // 2)
    half_side: Floats = floats(MAX_HOP // 2)


def set_up_room(room: Room, geometry: Geometry) -> None:
    set_up_frames(room.frames, geometry)
    set_up_blocks(room.blocks, geometry)
    set_up_ring(room.mid, geometry)
    set_up_ring(room.side, geometry)
    set_up_ring(room.voice, geometry, 2 * BLOCK_HOPS)
    for canceller in room.cancellers:
        set_up_canceller(canceller, geometry)
    room.idle = True  # until a hop starts: on a first start the node joins an engine that is running
    room.stable_gain_db, room.wordless_s = MOST_GAIN_DB, BETWEEN_WORDS_S


@kernel
def _keep_half_hop(room: Room, hop: Hop, now: int) -> None:
    """The one that has just ended."""
    count = hop.geometry.hop // 2
    half = slice(count - hop.piece_start, 2 * count - hop.piece_start)
    left, right = hop.played[PLAYED_LEFT, half], hop.played[PLAYED_RIGHT, half]
    for n in range(count):
        room.half_mid[n] = float32(0.5) * (left[n] + right[n])
        room.half_side[n] = float32(0.5) * (left[n] - right[n])
    write_ring(room.mid, now, room.half_mid[:count])
    write_ring(room.side, now, room.half_side[:count])
    write_ring(room.voice, now, hop.played[PLAYED_VOICE, half])
    for mic in range(hop.mics):
        canceller = room.cancellers[mic]
        keep_heard(canceller, now, canceller.fresh[half])
        if hop.mics > 1:
            measure_half_hop(canceller.suppressor, hop.geometry, canceller.fresh[half])


@kernel
def _suppress_others(room: Room, hop: Hop, mic: int) -> None:
    """Not under music, which the other microphones would hear too."""
    canceller, loudest = room.cancellers[mic], 0.0
    for other in range(hop.mics):
        loudest = max(loudest, room.cancellers[other].suppressor.power if other != mic else 0.0)
    keep_others(canceller.suppressor, loudest)
    allowed = canceller.wanted and canceller.found and not (hears_music(canceller.finder) or hop.controls.out_bypass)
    suppress(canceller.suppressor, hop.geometry, canceller.finder.known_delay, hop.speaker != mic, allowed)


@kernel
def _start_half_hop(room: Room, hop: Hop) -> None:
    geometry, controls = hop.geometry, hop.controls
    now = room.hops * geometry.hop + hop.piece_start
    _keep_half_hop(room, hop, now)
    for mic in range(hop.mics):
        canceller = room.cancellers[mic]
        canceller.subtracting = canceller.running
        if canceller.running:
            if now % canceller.response.stride == 0:
                predict_stride(canceller.response, room.blocks, room.mid, room.side, now)
            _suppress_others(room, hop, mic)
            fade_echo(canceller, geometry, now, not controls.out_bypass)


@kernel
def _clean(canceller: Canceller, start: int, samples: Floats) -> None:
    echo, gains = canceller.echo[start:], canceller.suppressor.gain.values[start:]
    for n in range(len(samples)):
        samples[n] = gains[n] * (samples[n] - echo[n])


@kernel
def _switch_off(room: Room, hop: Hop) -> None:
    room.idle = hop.controls.mics_speakers == OFF and room.stable_gain_db == MOST_GAIN_DB
    for mic in range(hop.mics if hop.controls.mics_speakers == OFF else 0):
        room.cancellers[mic].wanted = False
        room.idle &= not room.cancellers[mic].running


@entry
def cancel_loudspeakers(room: Room, hop: Hop) -> None:
    half = hop.geometry.hop // 2
    if hop.piece_start == 0:
        room.hops, room.step = room.hops + 1, 0
        _switch_off(room, hop)
    if room.idle:
        return
    if hop.piece_start % half == 0:
        _start_half_hop(room, hop)
    for mic in range(hop.mics):
        canceller, samples = room.cancellers[mic], hop.history[EACH_MIC + mic, piece_of(hop)]
        copy(samples, canceller.fresh[hop.piece_start :])
        if canceller.subtracting:
            _clean(canceller, hop.piece_start % half, samples)
            if mic == 0 and hop.tracks == TRACKS:
                _clean(canceller, hop.piece_start % half, hop.history[MIC, piece_of(hop)])


@kernel
def _own_turn(hop: Hop, mic: int) -> float:
    """1 if the voice on air is this microphone's, down to 0 if it has no more than half of it."""
    return clamp(2 * hop.mic_shares[mic] ** 2 - 1, 0.0, 1.0)


@kernel
def _calm_s(room: Room, canceller: Canceller, geometry: Geometry) -> float:
    """For which the microphone has heard only the noise of its room."""
    return min(room.wordless_s, canceller.faint_samples / geometry.rate_hz)


@kernel
def _voice_weight(room: Room, hop: Hop, canceller: Canceller) -> float:
    if hop.controls.mics_speakers == ON or _calm_s(room, canceller, hop.geometry) > BETWEEN_WORDS_S:
        return 1.0
    return SPEECH_WEIGHT if room.wordless_s < BETWEEN_WORDS_S else 0.0


@kernel
def _is_silent(canceller: Canceller, geometry: Geometry) -> bool:
    return canceller.silent_samples >= geometry.window


@kernel
def _analyse(room: Room, geometry: Geometry, ring: Ring, spectrum: Complexes) -> None:
    read_ring(ring, room.frame_end, room.frames.samples[: geometry.window])
    analyse_frame(room.frames, spectrum)


@kernel
def _listen_to_output(room: Room, hop: Hop) -> None:
    geometry, frames, heard = hop.geometry, room.frames, False
    room.frame_end = room.hops * geometry.hop
    room.wordless_s = 0.0 if hop.speech > 0 else room.wordless_s + FRAME_HOPS * geometry.hop_s
    for mic in range(hop.mics):
        heard |= not _is_silent(room.cancellers[mic], geometry)
    if heard and not room.resting:
        _analyse(room, geometry, room.mid, frames.spectrum)
        _analyse(room, geometry, room.voice, frames.voice_spectrum)
        take_played(frames)
    else:
        skip_played(frames)


@kernel
def _listen_to_microphone(room: Room, hop: Hop, mic: int) -> None:
    geometry, canceller = hop.geometry, room.cancellers[mic]
    if not (room.resting or _is_silent(canceller, geometry)):
        own, weight = _own_turn(hop, mic), _voice_weight(room, hop, canceller)
        canceller.finder.calm_s = _calm_s(room, canceller, geometry)
        _analyse(room, geometry, canceller.ring, room.frames.spectrum)
        vote(canceller.finder, room.frames, FRAME_HOPS * geometry.hop_s, weight * own, weight * max(own, OTHERS_WEIGHT))
        look_for_peak(canceller.finder, room.frames, geometry, hop.speech > 0)


@kernel
def _may_learn(canceller: Canceller, hop: Hop, mic: int) -> bool:
    """Not from a gap in the signal, nor from a voice that comes across the table as well as from the loudspeakers."""
    overhearing = is_near(canceller, hop.geometry) and hop.speech > 0 and _own_turn(hop, mic) == 0
    return canceller.sounding_samples > hop.geometry.window and not overhearing


@kernel
def _review(room: Room, hop: Hop, mic: int) -> None:
    canceller, mode = room.cancellers[mic], hop.controls.mics_speakers
    if mode == OFF:
        forget_votes(canceller.finder)
    speaking = hop.speech > 0 and _own_turn(hop, mic) > 0
    tested = (speaking or canceller.finder.testing > MUSIC_TESTS) and not _is_silent(canceller, hop.geometry)
    review(canceller, hop.geometry, mode == ON, tested)
    finder = canceller.finder
    canceller.suspected_s = max(canceller.suspected_s - BLOCK_HOPS * hop.geometry.hop_s, 0.0)
    steady = finder.steady_s > FIRST_SIGN_S and finder.steady_delay >= hop.geometry.hop // 2
    if steady and hears_music(finder) and not _is_silent(canceller, hop.geometry):  # in silence the finder stands still
        canceller.suspected_s = SUSPICION_S
    canceller.learning, canceller.talk = _may_learn(canceller, hop, mic), hop.speech * _own_turn(hop, mic)


@kernel
def _plan_rest(room: Room, hop: Hop) -> None:
    """Between blocks. A microphone is settled if its filter works, or if music has shown that it needs none."""
    room.settled_s += BLOCK_HOPS * hop.geometry.hop_s
    for canceller in room.cancellers[: hop.mics]:
        finder = canceller.finder
        settled = canceller.proven if canceller.wanted else finder.tested > MUSIC_TESTS and finder.steady_s == 0
        if not (settled or _is_silent(canceller, hop.geometry)):
            room.settled_s = 0.0
    room.resting = room.settled_s % (LISTENING_S + RESTING_S) > LISTENING_S


@kernel
def _survey(room: Room, hop: Hop) -> None:
    """As soon as a block has been weighed."""
    meters, loudest, any_leak, own_sound = hop.meters, -1.0, False, False
    meters.speakers_heard, meters.speakers_removed_db = False, 0.0
    for mic in range(hop.mics):
        canceller, kalman = room.cancellers[mic], room.cancellers[mic].kalman
        any_leak |= canceller.wanted
        explained = canceller.wanted and canceller.since_own_s > OWN_HOLD_S
        own_sound |= hop.mic_shares[mic] ** 2 > OPEN_SHARE and not explained
        if canceller.wanted and canceller.found and canceller.patience_s > 0 and kalman.echo_power > loudest:
            loudest, meters.speakers_heard = kalman.echo_power, True
            meters.speakers_removed_db = canceller.wet.value * min(removed_db(kalman), MOST_REMOVED_DB)
    room.only_leak = any_leak and not own_sound


@entry
def limit_gains(room: Room, hop: Hop) -> None:
    """What rings is the part of the room that is left. The automixer's trim may use the gain that this allows, and the
    mixer has the rest. So a microphone that is shut holds back no other.
    """
    if room.idle:
        hop.stable_gain_db = MOST_GAIN_DB
        return
    safe_db = MOST_GAIN_DB
    for mic in range(hop.mics):
        canceller = room.cancellers[mic]
        if canceller.wanted and (hop.mic_on_air[mic] > 0 or hop.voice_muted):
            side = canceller.whole if mic == 0 and hop.tracks == TRACKS else 0.0  # which is never cancelled
            stable_db = -power_db(canceller.left + side) - hop.voice_fader_db - hop.controls.out_gain - MARGIN_DB
            stable_db = max(stable_db, 0.0) + step_db(canceller.wall)
            hop.mic_gains[mic] = min(hop.mic_gains[mic], gain_of(stable_db))
            safe_db = clamp(float(stable_db - power_db(hop.mic_gains[mic] ** 2)), 0.0, safe_db)
        elif hop.mic_on_air[mic] > 0 and canceller.suspected_s > 0:
            safe_db = min(safe_db, SUSPECTED_GAIN_DB)
    alpha = one_pole_alpha(hop.geometry, GAIN_FALL_S if safe_db < room.stable_gain_db else GAIN_RISE_S)
    hop.stable_gain_db = room.stable_gain_db = approach(room.stable_gain_db, safe_db, alpha)


@entry
def work_on_room(room: Room, hop: Hop) -> None:
    """Called STEPS times in each hop, for one turn of the work."""
    if room.idle:
        hop.only_leak = hop.meters.speakers_heard = False
        return
    block_number, turn = divmod(room.hops * STEPS + room.step, TURNS)
    room.step += 1
    listening = turn % (FRAME_HOPS * STEPS)
    if listening == 0:
        _listen_to_output(room, hop)
    elif listening <= hop.mics:
        _listen_to_microphone(room, hop, listening - 1)
    for mic in range(hop.mics):
        if room.cancellers[mic].running:
            take_turn(room.cancellers[mic], room.blocks, hop.geometry, block_number, turn)
        if turn == TURNS - 1:
            _review(room, hop, mic)
    if turn == PLAN:
        _survey(room, hop)
    elif turn == TURNS - 1:
        _plan_rest(room, hop)
    if room.step == STEPS:
        hop.only_leak = room.only_leak


ROOM = Node(
    Room,
    set_up_room,
    (limit_gains,),
    closing_steps=(work_on_room,) * STEPS,
    inserts=(cancel_loudspeakers,),
    gives=("only_leak", "stable_gain_db"),
    needs=("mic_gains", "speech"),
)

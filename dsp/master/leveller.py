"""`master.level`: rides the programme and the voice, each to the target loudness. Audio thread.

It runs before the mixers and writes flat masks. One gain on the sum could not do this: a quiet presenter would need
20 dB more than the song before and after. It listens before the faders, so it does not undo a fade.
"""

from numpy import float32

from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MIC, MID, SIDE, Hop, Node
from talkover.dsp.core.loudness import LUFS_OF_UNIT_POWER, k_weights
from talkover.dsp.core.ramp import approach
from talkover.dsp.native.fastmath import clamp, gain_of, power_db
from talkover.dsp.native.kernels import entry, kernel, summing_kernel
from talkover.dsp.native.records import Doubles, Floats, Record, doubles, floats

BLOCK_HOPS, WINDOW_BLOCKS = 19, 30  # the 3 s of short-term loudness
RECENT_S = 0.3

# A small error is mended slowly, so that a song keeps its own dynamics. A new song's large one is mended quickly.
DB_PER_S_PER_LU, DB_PER_S_PER_CUBIC_LU = 0.15, 0.02
MOST_FALL_DB_PER_S = 120.0
MOST_SONG_SURGE_LU, MOST_VOICE_SURGE_LU = 6.0, 7.5  # of the recent loudness over the target
DEEPEST_CUT_DB = -30.0

SONG_RISE_DB_PER_S, MOST_SONG_BOOST_DB = 3.0, 9.0
SILENCE_LUFS = -42.0  # under it is noise, or the end of a fade
SONG_GAP_S = 1.0  # after this much silence, what comes is another song
USUAL_SONG_LUFS = -14.0

VOICE_RISE_DB_PER_S, MOST_VOICE_BOOST_DB = 24.0, 24.0
VOICE_OVER_TARGET_LU = 0.8  # while it sounds; breaths and compression take more from a link than its music adds
NOISE_UNDER_TARGET_LU = 8.0  # what else the microphone hears is held this far down, so that it adds little

GATE_ATTACK_S, GATE_HOLD_S, GATE_RELEASE_S = 0.01, 0.4, 0.12
BREATH_S = 1.2  # the hold inside a link
SWITCH_S, KEY_SWITCH_S = 0.3, 0.05


class Rider(Record):
    """The gain of one source. It stands still while the source is silent, and a boost is then taken out."""

    most_surge_lu: float
    gain_db: float
    opened: float  # the gate, 0 to 1
    silent_s: float
    recent_power: float
    hops: int  # in which it has sounded
    block_sums: Doubles = doubles(WINDOW_BLOCKS)  # a ring


class Leveller(Record):
    started: bool
    engaged: float  # 0 to 1
    voice_heard: float  # 0 to 1; a mere key stays as it is, so that the mixers cut for its real level
    song: Rider
    voice: Rider
    noise_power: float
    k_weights: Floats = floats(MAX_BINS)


def set_up_leveller(leveller: Leveller, geometry: Geometry) -> None:
    leveller.k_weights[: geometry.bins] = k_weights(geometry)
    leveller.song.most_surge_lu, leveller.voice.most_surge_lu = MOST_SONG_SURGE_LU, MOST_VOICE_SURGE_LU
    leveller.song.silent_s = leveller.voice.silent_s = BREATH_S


@summing_kernel
def _loudness_power(leveller: Leveller, hop: Hop, bus: int) -> float:
    """Of one bus in both channels, as earlier nodes leave it."""
    total = float32(0)
    for k in range(hop.geometry.bins):
        total += leveller.k_weights[k] * hop.power[bus, k] * hop.mask[bus, k] * hop.mask[bus, k]
    return 2.0 * float(total)


@kernel
def _lufs(power: float) -> float:
    return LUFS_OF_UNIT_POWER + float(power_db(power))


@kernel
def _short_term_power(rider: Rider, power: float) -> float:
    block, into_block = rider.hops // BLOCK_HOPS % WINDOW_BLOCKS, rider.hops % BLOCK_HOPS
    rider.block_sums[block] = power + (rider.block_sums[block] if into_block else 0.0)
    rider.hops += 1
    total = 0.0
    for index in range(min((rider.hops - 1) // BLOCK_HOPS + 1, WINDOW_BLOCKS)):
        total += rider.block_sums[index]
    return total / min(rider.hops, (WINDOW_BLOCKS - 1) * BLOCK_HOPS + into_block + 1)


@kernel
def ride(
    rider: Rider, geometry: Geometry, power: float, target_lufs: float, rise_db_per_s: float, most_db: float
) -> None:
    """One hop in which the source sounds."""
    error_lu = target_lufs - _lufs(_short_term_power(rider, power)) - rider.gain_db
    rider.recent_power += (power - rider.recent_power) * max(one_pole_alpha(geometry, RECENT_S), 1 / rider.hops)
    # Until the window has filled, the gain follows the mean so far more closely.
    haste = max(WINDOW_BLOCKS * BLOCK_HOPS / rider.hops, 1.0) ** 2
    db_per_s = haste * (DB_PER_S_PER_LU * error_lu + DB_PER_S_PER_CUBIC_LU * error_lu**3)
    step_db = clamp(min(db_per_s, rise_db_per_s) * geometry.hop_s, -abs(error_lu), abs(error_lu))
    room_db = target_lufs + rider.most_surge_lu - _lufs(rider.recent_power) - rider.gain_db
    step_db = max(min(step_db, room_db), -MOST_FALL_DB_PER_S * geometry.hop_s)
    rider.gain_db = clamp(rider.gain_db + step_db, DEEPEST_CUT_DB, most_db)


@kernel
def gate(rider: Rider, geometry: Geometry, held: bool, attack_s: float, idle_db: float) -> float:
    """The rider's gain while its source is `held`, and at most `idle_db` otherwise."""
    alpha = one_pole_alpha(geometry, attack_s if held else GATE_RELEASE_S)
    rider.opened = approach(rider.opened, 1.0 if held else 0.0, alpha)
    return min(rider.gain_db, idle_db + rider.opened * (rider.gain_db - idle_db))


@kernel
def level_song(leveller: Leveller, hop: Hop) -> float:
    song, power = leveller.song, _loudness_power(leveller, hop, MID) + _loudness_power(leveller, hop, SIDE)
    sounding = _lufs(power) > SILENCE_LUFS
    if sounding and song.silent_s > SONG_GAP_S:
        song.hops = 0
    song.silent_s = 0.0 if sounding else song.silent_s + hop.geometry.hop_s
    held = song.silent_s < GATE_HOLD_S  # the quiet between a song's beats is part of its loudness
    if held:
        ride(song, hop.geometry, power, hop.controls.master_target, SONG_RISE_DB_PER_S, MOST_SONG_BOOST_DB)
    return gate(song, hop.geometry, held, SWITCH_S, 0.0)


@kernel
def level_voice(leveller: Leveller, hop: Hop) -> float:
    voice, geometry, target_lufs = leveller.voice, hop.geometry, hop.controls.master_target
    power = _loudness_power(leveller, hop, MIC)
    if hop.speech > 0:
        ride(voice, geometry, power, target_lufs + VOICE_OVER_TARGET_LU, VOICE_RISE_DB_PER_S, MOST_VOICE_BOOST_DB)
    voice.silent_s = 0.0 if hop.speech > 0 else voice.silent_s + geometry.hop_s
    held = voice.silent_s < (BREATH_S if hop.duck > 0.5 else GATE_HOLD_S)
    leveller.noise_power += ((0.0 if held else power) - leveller.noise_power) * one_pole_alpha(geometry, RECENT_S)
    idle_db = min(target_lufs - NOISE_UNDER_TARGET_LU - _lufs(leveller.noise_power), 0.0)
    return min(gate(voice, geometry, held, GATE_ATTACK_S, idle_db), hop.stable_gain_db)


@kernel
def _turn(hop: Hop, bus: int, gain_db: float) -> None:
    mask, gain = hop.mask[bus], gain_of(gain_db)
    for k in range(hop.geometry.bins):
        mask[k] *= gain


@entry
def level_show(leveller: Leveller, hop: Hop) -> None:
    controls = hop.controls
    if not leveller.started:  # a preset holds from the start
        leveller.started, leveller.engaged, leveller.voice_heard = True, controls.master_level, controls.out_mic
        leveller.song.gain_db = min(controls.master_target - USUAL_SONG_LUFS, 0.0)
    if not (controls.master_level or leveller.engaged):
        leveller.song.hops = leveller.voice.hops = 0
        leveller.voice_heard = controls.out_mic
        return
    leveller.engaged = approach(leveller.engaged, controls.master_level, one_pole_alpha(hop.geometry, SWITCH_S))
    song_db = leveller.engaged * level_song(leveller, hop)
    _turn(hop, MID, song_db)
    _turn(hop, SIDE, song_db)
    leveller.voice_heard = approach(leveller.voice_heard, controls.out_mic, one_pole_alpha(hop.geometry, KEY_SWITCH_S))
    _turn(hop, MIC, leveller.engaged * leveller.voice_heard * level_voice(leveller, hop))


@entry
def is_engaged(leveller: Leveller, hop: Hop) -> int:
    return hop.controls.master_level > 0 or leveller.engaged > 0


LEVELLER = Node(
    Leveller,
    set_up_leveller,
    (level_show,),
    needs_programme=is_engaged,
    needs=("speech", "duck"),
    needs_from_last_hop=("stable_gain_db",),
)

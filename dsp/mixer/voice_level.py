"""Why the voice is as loud as it is. Audio thread.

It is brought to a target: `master.target` if the show is levelled, or else a little under the song, so that a link is
no hole in the show. The lift stops at `mixer.lift`, at the headroom that its peaks need, and at the gain that would
make the room ring. It is reckoned before the microphone's fader, so only a limit can undo a move of that. Levelling
does not stop at the headroom: it leaves the peaks to the compressor and the limiter.

All of this goes to `hop.voice`, and `compressor.py` applies it. No other stage aims at a loudness for the voice.
"""

from talkover.dsp.core.geometry import one_pole_alpha
from talkover.dsp.core.hop import Hop
from talkover.dsp.core.ramp import approach
from talkover.dsp.mixer.compressor import MOST_RAISE_DB
from talkover.dsp.mixer.levels import lufs, mean_alpha, room_left_db
from talkover.dsp.mixer.speaker import MEMORY_S, NEW_PHRASE_S, SYLLABLE_S, Speaker, follow_speaker
from talkover.dsp.native.fastmath import clamp, gain_of, power_db
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record

UNDER_SONG_LU = 2.0
CREST_DB = 15.6  # of a compressed voice's peaks over its loudness; with no look-ahead, the limiter cannot meet them
BREATHS_LU = 0.7  # by which a usual link is quieter than its speech
LINK_MEMORY_S, USUAL_LINK_S = 10.0, 3.0  # a presenter starts as if a usual link of the second length had been heard
MOST_SHORTFALL_LU = 4.0
MOST_LEVELLING_DB, DEEPEST_CUT_DB = 30.0, -30.0
RISE_S, FALL_S, MOST_RISE_DB_PER_S = 0.1, 0.05, 40.0
FULL_NEED_DB = 6.0  # with less than this missing from the clarity, compression and presence fade toward nothing
SHAPING_S = 0.2

MAKE_UP_S, MOST_MAKE_UP_DB = 2.0, 3.0
LOUDEST_HOP = 30.0  # in power, over the level: a pop says nothing about the voice
LEAK_FOUND_S = 0.6

GATE_ATTACK_S, GATE_RELEASE_S = 0.005, 0.12
GATE_HOLD_S, LEVELLED_HOLD_S = 0.35, 1.2  # with levelling there may be no music to hide a change in the room's noise
REOPENING_LU = 20.0  # within a link, a sound this near the voice's level does not wait for the detector
NOISE_UNDER_TARGET_LU, NOISE_S = 8.0, 0.3  # with levelling, what is not speech is held down, so that it adds little


class VoiceLevel(Record):
    speaker: Speaker
    wanted_db: float
    gain_db: float
    presence: float  # 0 to 1, as is the next
    compression: float
    opened: float  # the gate, 0 to 1: in a pause the gain is taken out, or it would raise the room's noise
    pause_s: float
    noise_power: float
    before_shaping: float  # the mean power that came to the presence and the compressor, and that which left them
    after_shaping: float
    make_up_db: float
    link_heard_s: float
    link_excess: float  # the share by which links have gone out stronger than a usual one would have


@kernel
def _wanted_db(voice_lufs: float, hop: Hop, song_lufs: float, most_lift_db: float, levelled: float) -> float:
    controls = hop.controls
    headroom_lufs = controls.out_ceiling - controls.out_gain - max(hop.voice_fader_db, 0.0) - CREST_DB
    lift_db = clamp(min(song_lufs - UNDER_SONG_LU, headroom_lufs) - voice_lufs, 0.0, most_lift_db)
    levelling_db = clamp(controls.master_target + BREATHS_LU - voice_lufs, DEEPEST_CUT_DB, MOST_LEVELLING_DB)
    return min(lift_db + levelled * (levelling_db - lift_db), room_left_db(hop))


@kernel
def _plan(voice: VoiceLevel, hop: Hop, song_lufs: float, music_lufs: float, lifts: bool, levelled: float) -> None:
    """In a hop of speech."""
    controls, geometry, voice_lufs = hop.controls, hop.geometry, lufs(voice.speaker.power)
    most_lift_db = controls.mixer_lift * controls.out_mic * lifts
    voice.wanted_db = _wanted_db(voice_lufs, hop, song_lufs, most_lift_db, levelled)
    alpha = one_pole_alpha(geometry, RISE_S if voice.wanted_db > voice.gain_db else FALL_S)
    risen_db = voice.gain_db + MOST_RISE_DB_PER_S * geometry.hop_s
    voice.gain_db = min(approach(voice.gain_db, voice.wanted_db, alpha), risen_db)

    need_db = controls.mixer_clarity + music_lufs - voice_lufs - levelled * voice.wanted_db
    allowed = clamp((room_left_db(hop) - voice.wanted_db) / (2 * float(MOST_RAISE_DB)), 0.0, 1.0)
    presence = min(clamp(min(need_db, most_lift_db) / FULL_NEED_DB, 0.0, 1.0), allowed)
    alpha = mean_alpha(geometry, SHAPING_S, voice.speaker.heard_s)
    voice.presence = approach(voice.presence, presence, alpha)
    voice.compression = approach(voice.compression, max(presence, min(levelled, allowed)), alpha)


@kernel
def _make_up(voice: VoiceLevel, hop: Hop, power: float) -> None:
    """Presence and compression change the loudness a little, and each voice's differently. This gain undoes that."""
    level, alpha = voice.speaker.power + 1e-20, one_pole_alpha(hop.geometry, MAKE_UP_S)
    shaped = hop.voice.out_power / float(gain_of(2 * (hop.voice.gain_db + hop.voice_fader_db)))
    plain = hop.voice.compression == 0 or hop.controls.out_bypass or voice.speaker.heard_s < SYLLABLE_S
    if max(power, shaped) < LOUDEST_HOP * level:
        voice.before_shaping += (power / level - voice.before_shaping) * alpha
        voice.after_shaping += ((power if plain else shaped) / level - voice.after_shaping) * alpha
    prior = SYLLABLE_S / MAKE_UP_S  # of no change, so that the first syllable does not decide alone
    lost_db = float(power_db((voice.before_shaping + prior) / (voice.after_shaping + prior)))
    voice.make_up_db = clamp(lost_db, -MOST_MAKE_UP_DB, MOST_MAKE_UP_DB) * voice.compression


@kernel
def _usual_link_lufs(voice: VoiceLevel, hop: Hop) -> float:
    return lufs(voice.speaker.power) + voice.wanted_db + hop.voice_fader_db - BREATHS_LU


@kernel
def _measure_link(voice: VoiceLevel, hop: Hop, power: float) -> None:
    """In a hop of speech. A pause counts only once it has proved to be a breath, and not the end of the link."""
    hop_s, planned = hop.geometry.hop_s, gain_of(2 * _usual_link_lufs(voice, hop))
    sent = hop.voice.out_power or power * float(gain_of(2 * hop.voice_fader_db))
    excess = float(gain_of(2 * lufs(sent)) / planned)
    if excess < LOUDEST_HOP and not hop.controls.out_bypass:
        elapsed_s = hop_s + (min(voice.pause_s, LEVELLED_HOLD_S) if hop.duck > 0.5 else 0.0)
        voice.link_heard_s = min(max(voice.link_heard_s, USUAL_LINK_S) + elapsed_s, LINK_MEMORY_S)
        voice.link_excess += (excess * hop_s - (1 + voice.link_excess) * elapsed_s) / voice.link_heard_s


@kernel
def _gate(voice: VoiceLevel, hop: Hop, power: float, levelled: float) -> float:
    """The gain for a closed gate."""
    geometry, in_link = hop.geometry, hop.duck > 0.5
    voice.pause_s = 0.0 if hop.speech > 0 else voice.pause_s + geometry.hop_s
    held = voice.pause_s < (LEVELLED_HOLD_S if levelled > 0 and in_link else GATE_HOLD_S)
    reopens = in_link and voice.pause_s < LEVELLED_HOLD_S and power * gain_of(2 * REOPENING_LU) > voice.speaker.power
    opens = (held or reopens or (in_link and hop.foresight.known)) and voice.speaker.heard_s > 0
    alpha = one_pole_alpha(geometry, GATE_ATTACK_S if opens else GATE_RELEASE_S)
    voice.opened = approach(voice.opened, 1.0 if opens else 0.0, alpha)
    voice.noise_power += ((0.0 if held else power) - voice.noise_power) * one_pole_alpha(geometry, NOISE_S)
    noise_db = hop.controls.master_target - NOISE_UNDER_TARGET_LU - lufs(voice.noise_power)
    return levelled * min(noise_db, voice.gain_db, 0.0)


@kernel
def set_voice_level(
    voice: VoiceLevel, hop: Hop, power: float, song_lufs: float, music_lufs: float, lifts: bool, levelled: float
) -> None:
    """`power` is the microphone's in this hop. `levelled` is how far `master.level` is in, from 0 to 1."""
    if hop.foresight.known:
        voice.speaker.power, voice.speaker.heard_s = hop.foresight.voice_power, MEMORY_S
        _plan(voice, hop, song_lufs, music_lufs, lifts, levelled)
    elif hop.speech > 0:
        follow_speaker(voice.speaker, hop.geometry, power, voice.pause_s > NEW_PHRASE_S)
        _plan(voice, hop, song_lufs, music_lufs, lifts, levelled)
        _make_up(voice, hop, power)
        _measure_link(voice, hop, power)
    elif hop.only_leak and voice.speaker.heard_s < LEAK_FOUND_S:  # that was no voice, but loudspeakers not yet found
        voice.speaker.heard_s = voice.gain_db = 0.0
    idle_db, plan = _gate(voice, hop, power, levelled), hop.voice
    plan.gain_db = min(idle_db + voice.opened * (voice.gain_db + voice.make_up_db - idle_db), room_left_db(hop))
    plan.compression = voice.opened * voice.compression
    if not hop.voice_muted:
        plan.level_lufs = lufs(voice.speaker.power) + hop.voice_fader_db


@kernel
def link_lufs(voice: VoiceLevel, hop: Hop) -> float:
    """The loudness of the voice as it goes out, breaths and all, once its gain has arrived."""
    excess_lu = clamp(float(power_db(1 + voice.link_excess)), -MOST_SHORTFALL_LU, BREATHS_LU)
    return _usual_link_lufs(voice, hop) + excess_lu

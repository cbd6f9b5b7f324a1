"""Sets voice and music against each other: `master.level`, and `mixer.method = "adaptive"`. Audio thread.

music -- leveller -------- song's loudness --+-- music_level -- masks for mid and side
                                |            |
voice ----------------------- voice_level ---+-- presence's mask, and the compressor's plan
"""

from talkover.dsp.core.bands import spread
from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.core.hop import MIC, MID, SIDE, Hop, Node, multiply_mask
from talkover.dsp.core.ramp import approach
from talkover.dsp.mixer.leveller import Leveller, level, restart_leveller
from talkover.dsp.mixer.levels import BANDS, BandMeter, measure_bands, set_up_band_meter, weighted_power
from talkover.dsp.mixer.music_level import MusicLevel, cut_bands, follow_music, plan_cut
from talkover.dsp.mixer.presence import Presence, plan_presence
from talkover.dsp.mixer.voice_level import UNDER_SONG_LU, VoiceLevel, link_lufs, set_voice_level
from talkover.dsp.native.fastmath import gain_of
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.parameters import option_code

SELECTED = option_code("mixer.method", "adaptive")
SWITCH_S, KEY_SWITCH_S = 0.3, 0.05


class Mixer(Record):
    meter: BandMeter
    leveller: Leveller
    music: MusicLevel
    voice: VoiceLevel
    presence: Presence
    started: bool
    selected: float  # 0 to 1, as are the next two
    levelled: float
    voice_heard: float  # a mere key is not levelled, so that the cut is for its real level
    per_band: Floats = floats(BANDS)


def set_up_mixer(mixer: Mixer, geometry: Geometry) -> None:
    set_up_band_meter(mixer.meter, geometry)


@kernel
def _follow_switches(mixer: Mixer, hop: Hop) -> None:
    """A preset holds from the start."""
    controls, geometry = hop.controls, hop.geometry
    slow, quick = one_pole_alpha(geometry, SWITCH_S), one_pole_alpha(geometry, KEY_SWITCH_S)
    slow, quick, mixer.started = slow if mixer.started else 1.0, quick if mixer.started else 1.0, True
    mixer.selected = approach(mixer.selected, 1.0 if controls.mixer_method == SELECTED else 0.0, quick)
    mixer.levelled = approach(mixer.levelled, controls.master_level, slow)
    mixer.voice_heard = approach(mixer.voice_heard, controls.out_mic, quick)


@kernel
def _is_active(mixer: Mixer, hop: Hop) -> bool:
    levels = hop.controls.master_level > 0 or mixer.levelled != 0
    mixes = (mixer.selected != 0 or hop.cart.on_air) and (hop.mic_heard or hop.duck > 0)
    return levels or mixes or mixer.voice.opened > 0


@kernel
def _hear_music(mixer: Mixer, hop: Hop) -> float:
    """The leveller's gain."""
    music, power, gain_db = mixer.music, 0.0, 0.0
    for bus in (MID, SIDE):
        measure_bands(mixer.meter, hop, bus, music.power[bus])
        power += weighted_power(music.power[bus])
    if mixer.levelled > 0 and not hop.foresight.known:
        gain_db = mixer.levelled * level(mixer.leveller, hop.geometry, power, hop.controls.master_target)
    else:
        restart_leveller(mixer.leveller)
    follow_music(music, hop.geometry, power, gain_db + hop.controls.in_gain)
    if hop.foresight.known:
        music.mean_lufs = hop.foresight.music_lufs + hop.controls.in_gain
    return gain_db


@kernel
def _apply_bands(mixer: Mixer, hop: Hop, bus: int, gain_db: float) -> None:
    """`mixer.per_band` holds decibels, to which `gain_db` is added."""
    for band in range(BANDS):
        mixer.per_band[band] = gain_of(mixer.per_band[band] + gain_db)
    spread(mixer.meter.bands, mixer.per_band, mixer.meter.per_bin)
    multiply_mask(hop, bus, mixer.meter.per_bin)


@kernel
def _set_voice(mixer: Mixer, hop: Hop) -> None:
    voice, music = mixer.voice, mixer.music
    measure_bands(mixer.meter, hop, MIC, mixer.per_band)
    power, lifts = weighted_power(mixer.per_band), hop.controls.mixer_method == SELECTED
    set_voice_level(voice, hop, power, music.song_lufs, music.mean_lufs, lifts, mixer.levelled * mixer.voice_heard)
    hop.lift_db += max(voice.opened * voice.gain_db, 0.0)
    if hop.speech > 0:
        plan_presence(mixer.presence, hop.geometry, mixer.per_band, music.mean_power[MID], voice.speaker.heard_s)
    if voice.opened * voice.presence > 0:
        for band in range(BANDS):
            mixer.per_band[band] = voice.opened * voice.presence * mixer.presence.gains_db[band]
        _apply_bands(mixer, hop, MIC, 0.0)


@kernel
def _set_music(mixer: Mixer, hop: Hop, leveller_db: float) -> None:
    music, duck = mixer.music, mixer.selected * hop.duck
    spoken = mixer.voice.speaker.heard_s > 0
    speaker_on_air = not (hop.voice_muted or hop.speaker_off_air) or hop.speech == 1
    if spoken and speaker_on_air:
        hop.voice.link_lufs = link_lufs(mixer.voice, hop)
    if duck == 0:
        music.link_s = 0.0
    elif not spoken:  # but a microphone is open
        plan_cut(music, hop, music.mean_lufs - UNDER_SONG_LU, 0.0)
    elif speaker_on_air:
        plan_cut(music, hop, hop.voice.link_lufs, mixer.voice.speaker.heard_s)
    for bus in (MID, SIDE):
        if duck > 0 or leveller_db != 0:
            cut_bands(music, bus, duck, mixer.per_band)
            _apply_bands(mixer, hop, bus, leveller_db)
    hop.cut_db += duck * music.depth_db


@entry
def mix_voice_and_music(mixer: Mixer, hop: Hop) -> None:
    active = _is_active(mixer, hop) and hop.programme_heard
    _follow_switches(mixer, hop)
    if not active:
        mixer.music.heard_s = 0.0  # the song will have moved on by the time we hear it again
        hop.voice.gain_db = hop.voice.compression = 0.0
        return
    leveller_db = _hear_music(mixer, hop)
    _set_voice(mixer, hop)
    _set_music(mixer, hop, leveller_db)


@entry
def is_active(mixer: Mixer, hop: Hop) -> int:
    return _is_active(mixer, hop)


MIXER = Node(
    Mixer,
    set_up_mixer,
    (mix_voice_and_music,),
    needs_programme=is_active,
    needs=("speech", "duck"),
    needs_from_last_hop=("stable_gain_db",),
)

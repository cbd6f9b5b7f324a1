"""`mixer.method = "adaptive"`: ours. Audio thread.

Through a link, the bands that carry speech are cut by a steady amount, set by how the slow levels of voice and
music compare. Bass and air stay. A quiet voice is raised toward the music, and treble is cut only under a consonant
that needs it. Nothing follows the voice from moment to moment: that would make the music talk.
"""

import math

from talkover.dsp.core.bands import Bands, pool, set_up_bands, spread
from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MIC, MID, SIDE, Hop, Node, multiply_mask
from talkover.dsp.mixer.levels import BANDS, CENTRES_HZ, LOUDNESS_WEIGHTS, WHOLE, Levels, add_loudness, follow
from talkover.dsp.mixer.powers import most_lift_db, programme_power, voice_peak_db, voice_power
from talkover.dsp.mixer.voicing import Voicing, set_up_voicing
from talkover.dsp.native.fastmath import clamp, gain_of, peak_of, power_db
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, floats
from talkover.dsp.parameters import option_code

SELECTED = option_code("mixer.method", "adaptive")

USUAL_CLARITY_DB = 10.0  # more comes from the cut alone: a lift would bury the bass too
UNHEARD_VOICE_UNDER_DB = 6.0  # the guess, for a microphone that opens before anybody has spoken
FULL_NEED_DB = 6.0  # with less than this missing from the clarity, all that the mixer does fades toward nothing
LIFT_HOLD_S, LIFT_RELEASE_S = 0.3, 0.12  # steady through a sentence, and gone before a pause shows the room's noise
STRONG_SYLLABLE_DB = 3.0  # over the slow level; most of the voice's energy is near it
FIRST_HOPS = 40  # a voice's first 0.2 s say little about its level
ARRIVED_DB = 0.01

FIRST_CONSONANT_BAND = int((CENTRES_HZ < 4200).sum())
CONSONANT_SHARE = (0.15, 0.5)  # of the voice's loudness in those bands: from a vowel's most to a clear "s"
CONSONANT_RELEASE_S = 0.12
CONSONANT_MARGIN = 0.75  # of the clarity; hiss is heard through music more easily than a vowel is


class AdaptiveMixer(Record):
    voicing: Voicing
    bands: Bands
    voice: Levels
    music: Levels

    duck: float  # 0 to 1: how much of the planned cut is in
    lifted: float  # the same for the planned lift
    since_speech_s: float
    peak_db: float  # of the voice's samples in this hop
    next_peak_db: float  # the highest that is to be expected
    room_db: float  # between that and the ceiling
    lift_db: float
    most_lift_db: float
    gap_db: float  # how far the music stands over the lifted voice
    compressor_gain_db: float
    consonant_cut_db: float

    cover_db: Floats = floats(BANDS)
    presence_db: Floats = floats(BANDS)
    planned_cut_db: Floats = floats(BANDS)
    music_db: Floats = floats(BANDS)  # the gains of this hop
    voice_db: Floats = floats(BANDS)
    per_band: Floats = floats(BANDS)
    per_bin: Floats = floats(MAX_BINS)


def set_up_adaptive_mixer(mixer: AdaptiveMixer, geometry: Geometry) -> None:
    set_up_voicing(mixer.voicing)
    set_up_bands(mixer.bands, CENTRES_HZ, geometry)
    mixer.since_speech_s, mixer.next_peak_db = LIFT_HOLD_S, -math.inf


@kernel
def _approach(value: float, target: float, geometry: Geometry, rise_s: float, fall_s: float) -> float:
    value += (target - value) * one_pole_alpha(geometry, rise_s if target > value else fall_s)
    return value if target > 0 or value > ARRIVED_DB / 40 else 0.0


@kernel
def follow_levels(mixer: AdaptiveMixer, hop: Hop, speech: float) -> None:
    add_loudness(mixer.voice)
    add_loudness(mixer.music)
    voicing = mixer.voicing
    follow(mixer.music, hop.geometry, voicing.music_recent_s, voicing.music_slow_s, voicing.most_music_lag_db)
    if speech > 0:
        follow(mixer.voice, hop.geometry, voicing.voice_recent_s, voicing.voice_slow_s, voicing.most_voice_lag_db)
    elif mixer.voice.hops == 0:
        for column in range(BANDS + 1):
            mixer.voice.slow_db[column] = mixer.music.slow_db[column] - UNHEARD_VOICE_UNDER_DB


@kernel
def open_gates(mixer: AdaptiveMixer, hop: Hop, speech: float) -> None:
    """The cut follows `hop.duck`, and also fades when the method is switched. The lift outlasts speech by little."""
    controls, geometry = hop.controls, hop.geometry
    attack_s, selected = controls.mixer_attack / 1000, 1.0 if controls.mixer_method == SELECTED else 0.0
    mixer.duck = min(_approach(mixer.duck, selected, geometry, attack_s, controls.mixer_release / 1000), hop.duck)

    mixer.since_speech_s = 0.0 if speech > 0 else mixer.since_speech_s + geometry.hop_s
    wanted = 1.0 if mixer.since_speech_s < LIFT_HOLD_S else 0.0
    mixer.lifted = _approach(mixer.lifted, wanted, geometry, attack_s, LIFT_RELEASE_S)


@kernel
def plan_lift(mixer: AdaptiveMixer, hop: Hop) -> None:
    """From the level before the microphone's fader, so that the lift never undoes a move of it.

    It leaves room under the ceiling for the voice's next peak, which no limiter could meet in time.
    """
    voicing, controls, voice_db = mixer.voicing, hop.controls, mixer.voice.slow_db[WHOLE]
    need_db = min(controls.mixer_clarity, USUAL_CLARITY_DB) + mixer.music.slow_db[WHOLE] - voice_db
    held_db = max(mixer.next_peak_db - voicing.peak_fall_db_per_s * hop.geometry.hop_s, voice_db + voicing.crest_db)
    heard_db = min(mixer.peak_db + voicing.peak_margin_db, held_db + voicing.peak_rise_db_per_s * hop.geometry.hop_s)
    mixer.next_peak_db = max(held_db, heard_db)
    mixer.room_db = controls.out_ceiling - controls.out_gain - max(hop.voice_fader_db, 0.0) - mixer.next_peak_db
    wanted_db = clamp(min(need_db - voicing.lift_threshold_db, mixer.room_db), 0.0, mixer.most_lift_db)
    mixer.lift_db = _approach(mixer.lift_db, wanted_db, hop.geometry, voicing.lift_rise_s, voicing.lift_fall_s)
    mixer.lift_db = min(mixer.lift_db, mixer.most_lift_db)


@kernel
def compress_syllables(mixer: AdaptiveMixer, hop: Hop) -> None:
    """A gentle compressor: weak syllables are the ones that music hides.

    A vowel that follows one gets its gain too, so it raises them only as far as there is room.
    """
    voicing = mixer.voicing
    under_db = mixer.voice.slow_db[WHOLE] + STRONG_SYLLABLE_DB - power_db(mixer.voice.power[WHOLE])
    most_db = clamp(mixer.room_db - mixer.lift_db + voicing.compressor_slack_db, 0.0, voicing.compressor_range_db)
    wanted_db = clamp(voicing.compressor_slope * under_db, -voicing.compressor_range_db, most_db)
    time_s = voicing.compressor_release_s if wanted_db > mixer.compressor_gain_db else voicing.compressor_attack_s
    mixer.compressor_gain_db += (wanted_db - mixer.compressor_gain_db) * one_pole_alpha(hop.geometry, time_s)


@kernel
def measure_cover(mixer: AdaptiveMixer) -> None:
    """How much more each band of this music hides this voice than the whole does."""
    voicing, voice_db, music_db = mixer.voicing, mixer.voice.slow_db, mixer.music.slow_db
    for band in range(BANDS):
        cover_db = music_db[band] - voice_db[band] - (music_db[WHOLE] - voice_db[WHOLE])
        mixer.cover_db[band] = clamp(float(cover_db), -voicing.most_spare_db, voicing.most_cover_db)


@kernel
def plan_presence(mixer: AdaptiveMixer) -> None:
    """Moves a little of the voice's loudness to the bands that need it, and adds none."""
    voicing = mixer.voicing
    plain = shaped = 1e-20
    for band in range(BANDS):
        bend_db = voicing.presence_per_cover * voicing.cut_curve[band] * mixer.cover_db[band]
        mixer.presence_db[band] = voicing.presence_db[band] + bend_db
        loudness = float(LOUDNESS_WEIGHTS[band] * gain_of(2 * mixer.voice.slow_db[band]))
        plain += loudness
        shaped += loudness * float(gain_of(2 * mixer.presence_db[band]))
    added_db = power_db(shaped / plain)
    for band in range(BANDS):
        mixer.presence_db[band] -= added_db


@kernel
def follow_gap(mixer: AdaptiveMixer, hop: Hop, starting: bool) -> None:
    """It widens at once and narrows slowly, so that a raised voice does not let the music swell."""
    gap_db = mixer.music.slow_db[WHOLE] - mixer.voice.slow_db[WHOLE] - mixer.lift_db - hop.voice_fader_db
    step = 1.0 if starting or gap_db > mixer.gap_db else one_pole_alpha(hop.geometry, mixer.voicing.ease_s)
    mixer.gap_db += step * (gap_db - mixer.gap_db)


@kernel
def plan_cut(mixer: AdaptiveMixer, hop: Hop) -> None:
    """A fixed curve, deeper the more clarity is missing, and bent toward the bands where this music covers most."""
    voicing, controls = mixer.voicing, hop.controls
    need_db = controls.mixer_clarity + mixer.gap_db
    share = clamp(need_db / FULL_NEED_DB, 0.0, 1.0)
    extra_db = max(controls.mixer_clarity - USUAL_CLARITY_DB, 0.0)
    depth_db = voicing.cut_db + voicing.cut_per_need * (need_db - extra_db - FULL_NEED_DB)
    for band in range(BANDS):
        cut_db = voicing.cut_curve[band] * (depth_db + voicing.cut_per_cover * mixer.cover_db[band])
        cut_db += voicing.extra_curve[band] * extra_db
        mixer.planned_cut_db[band] = clamp(share * cut_db, 0.0, controls.mixer_depth)


@kernel
def unmask_consonants(mixer: AdaptiveMixer, hop: Hop, speech: float) -> None:
    """The paper's open problem: s, t, k and z live above the formants, and last only a moment."""
    voice = music = 0.0
    for band in range(FIRST_CONSONANT_BAND, BANDS):
        voice += mixer.voice.power[band]
        music += mixer.music.recent_power[band]
    lowest, highest = CONSONANT_SHARE
    consonant = speech * clamp((voice / (mixer.voice.power[WHOLE] + 1e-20) - lowest) / (highest - lowest), 0.0, 1.0)
    cover_db = power_db(music) - power_db(voice) - mixer.lift_db - hop.voice_fader_db
    wanted_db = min(cover_db + CONSONANT_MARGIN * hop.controls.mixer_clarity, peak_of(mixer.planned_cut_db))
    attack_s = hop.controls.mixer_attack / 1000
    wanted_db = consonant * max(float(wanted_db), 0.0)
    mixer.consonant_cut_db = _approach(mixer.consonant_cut_db, wanted_db, hop.geometry, attack_s, CONSONANT_RELEASE_S)


@kernel
def choose_gains(mixer: AdaptiveMixer, hop: Hop) -> None:
    """Both sets of band gains, from the band powers in `mixer.voice` and `mixer.music`."""
    controls, voicing = hop.controls, mixer.voicing
    speech = hop.speech if controls.mixer_method == SELECTED else 0.0
    starting = mixer.duck == 0 or mixer.voice.hops < FIRST_HOPS or mixer.music.hops == 0
    mixer.most_lift_db = most_lift_db(hop)
    follow_levels(mixer, hop, speech)
    open_gates(mixer, hop, speech)
    if mixer.duck > 0:
        measure_cover(mixer)
    if speech > 0:
        plan_lift(mixer, hop)
        compress_syllables(mixer, hop)
        plan_presence(mixer)
    if mixer.duck > 0:
        follow_gap(mixer, hop, starting)
        plan_cut(mixer, hop)
    unmask_consonants(mixer, hop, speech)

    presence = min(peak_of(mixer.planned_cut_db) / voicing.cut_db, mixer.most_lift_db / FULL_NEED_DB, 1.0)
    for band in range(BANDS):
        cut_db = max(mixer.duck * mixer.planned_cut_db[band], mixer.consonant_cut_db * voicing.consonant_curve[band])
        shape_db = mixer.presence_db[band] + mixer.compressor_gain_db
        lift_db = min(mixer.lift_db + presence * shape_db, mixer.most_lift_db)
        mixer.music_db[band] = -cut_db
        mixer.voice_db[band] = mixer.lifted * lift_db


@kernel
def _spread_gains(mixer: AdaptiveMixer, gains_db: Floats) -> None:
    spread(mixer.bands, gains_db, mixer.per_bin)
    for k in range(mixer.bands.bins):
        mixer.per_bin[k] = gain_of(mixer.per_bin[k])


@kernel
def _is_active(mixer: AdaptiveMixer, hop: Hop) -> bool:
    releasing = mixer.duck > 0 or mixer.lifted > 0 or mixer.consonant_cut_db > 0
    return releasing or (hop.mic_heard and hop.controls.mixer_method == SELECTED)


@entry
def mix_adaptively(mixer: AdaptiveMixer, hop: Hop) -> None:
    if not _is_active(mixer, hop):
        mixer.music.hops = 0  # the song will have moved on by the time we hear it again
        return
    mixer.peak_db = voice_peak_db(hop)
    voice_power(hop, mixer.per_bin)
    pool(mixer.bands, mixer.per_bin, mixer.voice.power)
    programme_power(hop, mixer.per_bin)
    pool(mixer.bands, mixer.per_bin, mixer.music.power)
    choose_gains(mixer, hop)

    _spread_gains(mixer, mixer.music_db)
    multiply_mask(hop, MID, mixer.per_bin)
    multiply_mask(hop, SIDE, mixer.per_bin)
    _spread_gains(mixer, mixer.voice_db)
    multiply_mask(hop, MIC, mixer.per_bin)
    hop.cut_db += float(peak_of(mixer.music_db))
    hop.lift_db += mixer.lifted * mixer.lift_db


@entry
def is_active(mixer: AdaptiveMixer, hop: Hop) -> int:
    return _is_active(mixer, hop)


ADAPTIVE_MIXER = Node(
    AdaptiveMixer,
    set_up_adaptive_mixer,
    (mix_adaptively,),
    needs_programme=is_active,
    needs=("speech", "duck"),
    needs_from_last_hop=("stable_gain_db",),
)

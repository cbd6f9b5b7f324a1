"""`balance.hold`: the gains that keep the programme as loud as it came in. Audio thread.

Talk and passages without it need different make-up. That of talk comes from the proportion of voice to background in
the last few seconds of talk. It is kept through a passage of music, so that the next word is as loud as the last one.
Meanwhile the background alone returns to the level at which it came in.
"""

from talkover.dsp.balance.sources import Powers, Sources, approach, faded, ratio_db, voice_fraction, whole
from talkover.dsp.core.geometry import Geometry, one_pole_alpha
from talkover.dsp.native.fastmath import clamp
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Record

PHRASE_S, SCENE_FALL_S, TALK_S = 0.2, 0.7, 3.0
NEW_SCENE = 0.15  # talk at this fraction of the power of the last starts the memory afresh
SURENESS_FALL_S, SURENESS_POWER = 1.5, 3
TALKING = 0.3  # the voice's fraction of a phrase
LONGEST_PAUSE_S = 1.5  # after that it is a passage without talk
PASSAGE_IN_S, PASSAGE_OUT_S = 1.0, 0.3

MOST_MAKE_UP_DB = 12.0  # beyond this, what is left of the programme is mostly what separation got wrong
MOST_SURGE_DB = 4.0  # of the output over the input, when a loud sound meets a gain that was made for a quiet one
MOST_VOICE_SURGE_DB = 1.0  # of the voice alone over the whole input


class LoudnessHold(Record):
    phrase: Powers
    scene_power: float  # the peak of the last phrases
    sureness: float  # the peak of their voice fraction: music that was half taken for talk must count for little
    talk: Powers  # against `scene_power`, so that a loud scene is forgotten as soon as a quiet one
    talk_and_pause: Powers  # becomes `talk` if the talk goes on
    talk_power: float  # the scene's, in the last talk
    pause_s: float
    passage: float  # 0 in talk, 1 without it


def set_up_loudness_hold(hold: LoudnessHold) -> None:
    hold.pause_s, hold.passage = LONGEST_PAUSE_S, 1.0


@kernel
def _remember_talk(hold: LoudnessHold, geometry: Geometry) -> None:
    hold.talk_power = max(hold.scene_power, hold.talk_power * (1 - one_pole_alpha(geometry, 2 * TALK_S)))
    if hold.scene_power < NEW_SCENE * hold.talk_power:  # as after a song, whose singer counted as talk
        hold.talk_power = hold.scene_power
        approach(hold.talk_and_pause, hold.talk_and_pause, 1.0, NEW_SCENE**2)
    approach(hold.talk, hold.talk_and_pause, 1.0, 1.0)


@kernel
def follow_talk(hold: LoudnessHold, geometry: Geometry, sources: Sources) -> None:
    approach(hold.phrase, sources.now, one_pole_alpha(geometry, PHRASE_S), 1.0)
    hold.scene_power = max(whole(hold.phrase), hold.scene_power * (1 - one_pole_alpha(geometry, SCENE_FALL_S)))
    hold.sureness = max(voice_fraction(hold.phrase), hold.sureness * (1 - one_pole_alpha(geometry, SURENESS_FALL_S)))
    weight = hold.sureness**SURENESS_POWER / hold.scene_power
    approach(hold.talk_and_pause, sources.now, one_pole_alpha(geometry, TALK_S), weight)
    hold.pause_s += geometry.hop_s
    if voice_fraction(hold.phrase) > TALKING:
        hold.pause_s = 0.0
        _remember_talk(hold, geometry)
    if hold.pause_s < LONGEST_PAUSE_S:
        hold.passage -= one_pole_alpha(geometry, PASSAGE_OUT_S) * hold.passage
    else:
        hold.passage += one_pole_alpha(geometry, PASSAGE_IN_S) * (1 - hold.passage)
        approach(hold.talk_and_pause, hold.talk, 1.0, 1.0)


@kernel
def make_up_db(hold: LoudnessHold, sources: Sources, voice_db: float, background_db: float) -> tuple[float, float]:
    """What to add to the voice's fader and to the background's."""
    recent = sources.recent
    in_talk_db = ratio_db(faded(hold.talk, 0.0, 0.0), faded(hold.talk, voice_db, background_db))
    in_talk_db = clamp(in_talk_db, -MOST_MAKE_UP_DB, MOST_MAKE_UP_DB)
    voice_room_db = ratio_db(whole(recent), recent.voice + recent.shared) + MOST_VOICE_SURGE_DB
    for_voice_db = min(in_talk_db, voice_room_db - voice_db)
    for_background_db = in_talk_db + hold.passage * (min(-background_db, MOST_MAKE_UP_DB) - in_talk_db)
    out = faded(recent, voice_db + for_voice_db, background_db + for_background_db)
    surge_db = max(ratio_db(out, max(hold.scene_power, whole(recent))) - MOST_SURGE_DB, 0.0)
    return for_voice_db - surge_db, for_background_db - surge_db

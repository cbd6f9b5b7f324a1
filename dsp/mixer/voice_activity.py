"""Whether somebody is speaking on air. It writes `hop.speech` and `hop.duck`, and no mask. Audio thread.

The detector listens before the fader and the mute, so it already knows the room's noise when a microphone opens.
"""

from talkover.dsp.core.geometry import Geometry
from talkover.dsp.core.hop import MIC, Hop, Node
from talkover.dsp.learned.speech import (
    SPEECH_GOES_ON,
    SPEECH_STARTS,
    SpeechDetector,
    reset_detector,
    set_up_detector,
    speech_probability,
)
from talkover.dsp.mixer.hold import Hold, earn_hold, follow_cues, grant_hold, is_earned, move_duck
from talkover.dsp.native.fastmath import clamp
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Record
from talkover.dsp.parameters import option_code

BY_OPEN_MICROPHONE = option_code("mixer.trigger", "open")

SURE = 0.95
LINK_GOES_ON = 0.2  # inside a link, the detector's doubt is given to the presenter: a shout, or a voice in reverb
FADE_S = 0.05
ASLEEP_AFTER_S = 1.0  # of digital silence
FADER_OPEN_DB, FADER_SHUT_DB = -24.0, -48.0  # the music returns as the microphone is faded out
OPEN_POWER = 1e-9  # -90 dBFS: over a converter's own noise, and under any room's


class VoiceActivity(Record):
    detector: SpeechDetector
    hold: Hold
    speaking: bool
    silent_s: float


def set_up_voice_activity(activity: VoiceActivity, geometry: Geometry) -> None:
    set_up_detector(activity.detector, geometry)
    activity.silent_s = ASLEEP_AFTER_S


@kernel
def _on_air(hop: Hop) -> float:
    if hop.voice_muted:
        return 0.0
    return clamp((hop.voice_fader_db - FADER_SHUT_DB) / (FADER_OPEN_DB - FADER_SHUT_DB), 0.0, 1.0)


@kernel
def _is_held_open(hop: Hop) -> bool:
    if hop.controls.mixer_trigger != BY_OPEN_MICROPHONE or not hop.mic_heard:
        return False
    return hop.power[MIC, 2 : hop.geometry.bins].sum() > OPEN_POWER  # the first bins hold any DC offset


@entry
def detect_speech(activity: VoiceActivity, hop: Hop) -> None:
    if hop.mic_heard and activity.silent_s >= ASLEEP_AFTER_S:
        reset_detector(activity.detector)
    activity.silent_s = 0.0 if hop.mic_heard else activity.silent_s + hop.geometry.hop_s
    probability = speech_probability(activity.detector, hop.power[MIC]) if activity.silent_s < ASLEEP_AFTER_S else 0.0
    possible = hop.mic_heard and not hop.only_leak and not hop.only_bleed
    activity.speaking = possible and probability > (SPEECH_GOES_ON if activity.speaking else SPEECH_STARTS)
    on_air, held_open = _on_air(hop), _is_held_open(hop)
    hop.speech = max(on_air if activity.speaking else 0.0, hop.speech - hop.geometry.hop_s / FADE_S)
    talking = activity.speaking or (possible and is_earned(activity.hold) and probability > LINK_GOES_ON)
    if talking:
        earn_hold(activity.hold, hop, min((probability - SPEECH_GOES_ON) / (SURE - SPEECH_GOES_ON), 1.0))
    if held_open:
        grant_hold(activity.hold, hop)
    follow_cues(activity.hold, hop, talking, hop.controls.mixer_trigger == BY_OPEN_MICROPHONE)
    move_duck(activity.hold, hop, talking or held_open, on_air)


VOICE_ACTIVITY = Node(
    VoiceActivity,
    set_up_voice_activity,
    (detect_speech,),
    gives=("speech", "duck"),
    needs_from_last_hop=("only_leak",),
)

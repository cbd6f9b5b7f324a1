"""Whether somebody is speaking on air. It writes `hop.speech` and no mask. Audio thread.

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
from talkover.dsp.native.fastmath import clamp
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Record

FADE_S = 0.05
ASLEEP_AFTER_S = 1.0  # of digital silence
FADER_OPEN_DB, FADER_SHUT_DB = -24.0, -48.0  # the music returns as the microphone is faded out


class VoiceActivity(Record):
    detector: SpeechDetector
    speaking: bool
    silent_s: float


def set_up_voice_activity(activity: VoiceActivity, geometry: Geometry) -> None:
    set_up_detector(activity.detector, geometry)
    activity.silent_s = ASLEEP_AFTER_S


@kernel
def _on_air(hop: Hop) -> float:
    if hop.controls.mic_mute:
        return 0.0
    return clamp((hop.controls.mic_gain - FADER_SHUT_DB) / (FADER_OPEN_DB - FADER_SHUT_DB), 0.0, 1.0)


@entry
def detect_speech(activity: VoiceActivity, hop: Hop) -> None:
    if hop.mic_heard and activity.silent_s >= ASLEEP_AFTER_S:
        reset_detector(activity.detector)
    activity.silent_s = 0.0 if hop.mic_heard else activity.silent_s + hop.geometry.hop_s
    probability = speech_probability(activity.detector, hop.power[MIC]) if activity.silent_s < ASLEEP_AFTER_S else 0.0
    possible = hop.mic_heard and not hop.only_leak
    activity.speaking = possible and probability > (SPEECH_GOES_ON if activity.speaking else SPEECH_STARTS)
    hop.speech = max(_on_air(hop) if activity.speaking else 0.0, hop.speech - hop.geometry.hop_s / FADE_S)


VOICE_ACTIVITY = Node(
    VoiceActivity, set_up_voice_activity, (detect_speech,), gives=("speech",), needs_from_last_hop=("only_leak",)
)

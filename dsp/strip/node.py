"""The insert that takes each microphone through its low cut, its tone and its de-esser, in that order. Audio thread."""

from collections.abc import Sequence

from talkover.dsp.core.controls import Controls
from talkover.dsp.core.geometry import HOPS_PER_WINDOW, Geometry
from talkover.dsp.core.hop import EACH_MIC, MIC, MIC_SIDE, TRACKS, Hop, Node, piece_of
from talkover.dsp.native.fastmath import copy
from talkover.dsp.native.kernels import entry, kernel
from talkover.dsp.native.records import Floats, Record, records
from talkover.dsp.parameters import MICS, MOST_MICS
from talkover.dsp.strip.biquad import run_biquad
from talkover.dsp.strip.deess import DeEsser, aim_deesser, hear_hiss, set_up_deesser
from talkover.dsp.strip.lowcut import LowCut, aim_lowcut, set_up_lowcut
from talkover.dsp.strip.tone import Ear, Tone, aim_tone, hear_frame, set_up_ear, set_up_tone

PARAMETER_NAMES = tuple(f"{mic}.{name}" for mic in MICS for name in ("lowcut", "tone", "deess"))

ALONE_SHARE = 0.9  # of the automixer's, in amplitude: nobody else is speaking
RESTS_AFTER_S = 1.0  # with all three off; by then they have faded, and their filters have rung out
FOLD, STEREO_MID, STEREO_SIDE = range(3)


class Treatment(Record):
    """Of one microphone."""

    awake_s: float
    framed_hops: int  # in the tone's frame, before the running one
    lowcut: LowCut
    tone: Tone
    deesser: DeEsser


class Treatments(Record):
    ear: Ear
    of_mic: Sequence[Treatment] = records(Treatment, MOST_MICS)


def set_up_treatments(treatments: Treatments, geometry: Geometry) -> None:
    set_up_ear(treatments.ear, geometry)
    for mic, treatment in enumerate(treatments.of_mic):
        treatment.framed_hops = mic % HOPS_PER_WINDOW  # so that each hop transforms only one frame
        set_up_lowcut(treatment.lowcut, geometry)
        set_up_tone(treatment.tone, geometry)
        set_up_deesser(treatment.deesser, geometry)


@kernel
def _settings(controls: Controls, mic: int) -> tuple[float, float, float]:
    if controls.out_bypass:
        return 0.0, 0.0, 0.0
    return (
        (controls.mic_lowcut, controls.mic_tone, controls.mic_deess),
        (controls.mic2_lowcut, controls.mic2_tone, controls.mic2_deess),
        (controls.mic3_lowcut, controls.mic3_tone, controls.mic3_deess),
        (controls.mic4_lowcut, controls.mic4_tone, controls.mic4_deess),
    )[mic]


@kernel
def _steer(treatment: Treatment, ear: Ear, hop: Hop, mic: int) -> None:
    """As each half of a hop starts."""
    geometry, seconds = hop.geometry, hop.geometry.hop_s / 2
    lowcut_hz, tone_percent, deess_db = _settings(hop.controls, mic)
    treatment.awake_s = RESTS_AFTER_S if lowcut_hz or tone_percent or deess_db else max(treatment.awake_s - seconds, 0)
    if not treatment.awake_s:
        return
    speech = hop.speech > 0
    own_speech = speech and hop.speaker == mic and hop.mic_shares[mic] > ALONE_SHARE
    if hop.piece_start == 0:
        treatment.framed_hops = (treatment.framed_hops + 1) % HOPS_PER_WINDOW
        if tone_percent and treatment.framed_hops == 0:
            hear_frame(treatment.tone, ear, geometry, own_speech)
    aim_lowcut(treatment.lowcut, geometry, lowcut_hz, seconds)
    aim_tone(treatment.tone, tone_percent / 100, speech, seconds)
    aim_deesser(treatment.deesser, deess_db, own_speech, geometry.hop // 2, seconds)


@kernel
def _filter(treatment: Treatment, track: int, samples: Floats, done: int, span: int) -> None:
    for index in range(len(treatment.lowcut.filters)):
        run_biquad(treatment.lowcut.filters[index], track, samples, done, span)
    for index in range(len(treatment.tone.filters)):
        run_biquad(treatment.tone.filters[index], track, samples, done, span)
    if track == FOLD:
        hear_hiss(treatment.deesser, samples, done, span)
    run_biquad(treatment.deesser.shelf, track, samples, done, span)


@entry
def treat_microphones(treatments: Treatments, hop: Hop) -> None:
    span = hop.geometry.hop // 2
    done = hop.piece_start % span
    for mic in range(hop.mics):
        treatment, samples = treatments.of_mic[mic], hop.history[EACH_MIC + mic, piece_of(hop)]
        if done == 0:
            _steer(treatment, treatments.ear, hop, mic)
        if treatment.awake_s:
            copy(samples, treatment.tone.frame[treatment.framed_hops * hop.geometry.hop + hop.piece_start :])
            _filter(treatment, FOLD, samples, done, span)
            if mic == 0 and hop.tracks == TRACKS:
                _filter(treatment, STEREO_MID, hop.history[MIC, piece_of(hop)], done, span)
                _filter(treatment, STEREO_SIDE, hop.history[MIC_SIDE, piece_of(hop)], done, span)


STRIP = Node(Treatments, set_up_treatments, (), needs=("speech",), inserts=(treat_microphones,))

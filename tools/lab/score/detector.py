"""How well the mixer's speech detector tells voices from other sounds, beside Silero VAD."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import scipy.signal
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from talkover.dsp.core.geometry import MAX_BINS, Geometry, set_up_geometry
from talkover.dsp.core.windows import analysis_window
from talkover.dsp.learned import speech
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Floats, Record, allocate, floats
from talkover.tools.lab.peers import silero
from talkover.tools.lab.score.measures import RATE_HZ
from talkover.tools.lab.score.recordings import choose_recordings, excerpt

Flags = NDArray[np.bool_]
Detector = Callable[[Floats], Flags]

CLIP_S, LEAD_IN_S = 8, 1
LEVEL_LUFS, ROOM_TONE_DB = -26, -70
HOLD_S = 0.45  # for both detectors, so that neither is blamed for the gaps between words
REVERBERATION_S = 2
SPOKEN_DB, PAUSE_S = -25, 0.2  # a voice is where it is no further under its loud parts, and in shorter pauses
PHRASE_S = 0.5  # anything shorter may be a breath or a smack of the lips
GATE_OPENS_S = 0.002  # before a phrase


class Listener(Record):
    detector: speech.SpeechDetector
    power: Floats = floats(MAX_BINS)


@entry
def _listen(listener: Listener) -> float:
    return speech.speech_probability(listener.detector, listener.power)


def by_talkover(mono: Floats) -> Flags:
    listener, geometry, heard = allocate(Listener), allocate(Geometry), []
    set_up_geometry(geometry, RATE_HZ)
    speech.set_up_detector(listener.detector, geometry)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(mono, (geometry.window, 0)), geometry.window)
    power = listener.power[: geometry.bins]
    for spectrum in np.fft.rfft(frames[geometry.hop :: geometry.hop] * analysis_window(geometry)):
        power[:] = np.abs(spectrum) ** 2
        heard.append(_listen(listener))
    return _decided(np.array(heard), speech.SPEECH_STARTS, speech.SPEECH_GOES_ON, geometry.hop)[: len(mono)]


def by_silero(mono: Floats) -> Flags:
    heard, step = silero.speech_probabilities(mono, RATE_HZ), round(silero.FRAME_S * RATE_HZ)
    return _decided(heard, silero.SPEECH_STARTS, silero.SPEECH_GOES_ON, step)[: len(mono)]


def _decided(probabilities: Floats, starts: float, goes_on: float, step: int) -> Flags:
    """For each sample, by what was known before it."""
    speaking = [False]
    for probability in probabilities:
        speaking.append(probability > (goes_on if speaking[-1] else starts))
    hold = round(HOLD_S * RATE_HZ / step)
    return np.repeat(maximum_filter1d(speaking, hold, mode="constant", origin=(hold - 1) // 2), step)


def _at_the_microphone(sound: Floats) -> Floats:
    sound = np.pad(sound, (LEAD_IN_S * RATE_HZ, 0))
    return sound + np.random.default_rng(0).standard_normal(len(sound), np.float32) * 10 ** (ROOM_TONE_DB / 20)


def _reverberant(voice: Floats) -> Floats:
    """As in a station's jingle: the reverberation is as loud as the voice."""
    decay = np.geomspace(1, 1e-3, REVERBERATION_S * RATE_HZ)
    wet = scipy.signal.oaconvolve(voice, np.random.default_rng(1).standard_normal(len(decay)) * decay)[: len(voice)]
    return voice + wet * (voice.std() / wet.std())


def _spoken(voice: Floats) -> Flags:
    step, pause = RATE_HZ // 50, round(PAUSE_S * RATE_HZ)
    level = uniform_filter1d(np.pad(voice, (LEAD_IN_S * RATE_HZ, 0)) ** 2, step)
    loud = level > np.percentile(level, 95) * 10 ** (SPOKEN_DB / 10)
    return ~maximum_filter1d(~maximum_filter1d(loud, pause), pause)


def _delay_ms(heard: Flags, start: int) -> float:
    return float(1000 * np.r_[heard[start:], True].argmax() / RATE_HZ)


def _phrase_delays(voice: Floats, spoken: Flags, detect: Detector) -> dict[str, float]:
    """Each phrase as if it opened a link: after room tone, and from a gate, whose silence has reset the detector."""
    edges = np.flatnonzero(np.diff(spoken[LEAD_IN_S * RATE_HZ :], prepend=False, append=False)).reshape(-1, 2)
    early, pause = round(GATE_OPENS_S * RATE_HZ), round(PAUSE_S * RATE_HZ)
    padded, in_a_room, gated = np.pad(voice, (pause, 0)), [], []
    for start, stop in edges[np.diff(edges)[:, 0] >= PHRASE_S * RATE_HZ]:
        phrase = padded[start : pause + stop]
        in_a_room.append(_delay_ms(detect(_at_the_microphone(phrase)), LEAD_IN_S * RATE_HZ + pause))
        gated.append(_delay_ms(detect(phrase[pause - early :]), early))
    return {"phrase_delay_ms": float(np.mean(in_a_room)), "gated_delay_ms": float(np.mean(gated))} if gated else {}


def score_cases(voices: Path, noises: Path, count: int, detect: Detector) -> Iterator[dict[str, float]]:
    for talk, other in zip(choose_recordings(voices, count), choose_recordings(noises, count), strict=True):
        voice, noise = (excerpt(path, CLIP_S, 1, LEVEL_LUFS) for path in (talk, other))
        spoken = _spoken(voice)
        dry, wet, false = (detect(_at_the_microphone(sound)) for sound in (voice, _reverberant(voice), noise))
        yield {
            "voice_percent": 100 * dry[spoken].mean(),
            "reverberant_voice_percent": 100 * wet[spoken].mean(),
            "delay_ms": _delay_ms(dry, int(spoken.argmax())),
            "noise_percent": 100 * false[LEAD_IN_S * RATE_HZ :].mean(),
        } | _phrase_delays(voice, spoken, detect)

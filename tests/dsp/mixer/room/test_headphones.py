"""No room that is not there: without loudspeakers the microphone is neither changed nor held back."""

import numpy as np
import pytest
from mixing import RATE, level_db, music, speech
from rooms import BROADCAST, STREAM, band, hiss, in_room, room, talk
from scipy import signal

from talkover.dsp.engine.engine import Engine

TIMES_S = np.arange(12 * RATE) / RATE


def sine(hz, level_db):
    return np.float32(np.sin(2 * np.pi * hz * TIMES_S) * 10 ** (level_db / 20))


def stereo(samples):
    return np.float32(np.column_stack([samples, samples]))


def sung(seed):
    """A scale, with a vibrato and a tuning of the singer's own."""
    cents = 200 * (TIMES_S * 2 // 1 % 5) + 20 * np.sin(2 * np.pi * (5 + seed / 3) * TIMES_S) + 3 * seed
    return np.float32(0.05 * signal.sawtooth(2 * np.pi * np.cumsum(220 * 2 ** (cents / 1200)) / RATE))


def reverberant(voice):
    echoes = np.random.default_rng(0).normal(size=RATE // 2) * np.logspace(0, -3, RATE // 2)
    return np.float32(voice + signal.fftconvolve(voice, echoes / np.linalg.norm(echoes) / 2)[: len(voice)])


CASES = {
    "a link": lambda: (music(12), talk(12)),
    "singing along": lambda: (music(12) + stereo(sung(0)), sung(1)),
    "talk with no music": lambda: (stereo(0 * TIMES_S), talk(12)),
    "a synthetic voice whose pauses buzz": lambda: (stereo(0 * TIMES_S), speech(12, -20)),
    "talk in a live room": lambda: (stereo(0 * TIMES_S), reverberant(talk(12))),
    "one hum in both": lambda: (stereo(sine(150, -55) + sine(250, -60)), talk(12, start_s=4) + sine(150, -50)),
    "a jingle at the microphone": lambda: (stereo(0 * TIMES_S), music(12).mean(axis=1)),
    "a beep": lambda: (stereo(sine(1000, -12) * (TIMES_S < 0.2)), talk(12, start_s=2)),
    "a click": lambda: (stereo(0.9 * (TIMES_S == 1)), talk(12, start_s=2)),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_output_is_the_same_as_with_the_canceller_off(case):
    programme, voice = CASES[case]()
    auto, off = (
        Engine(RATE, STREAM | {"mics.speakers": mode}).process(programme, (voice + hiss(12))[:, None])[0]
        for mode in ("auto", "off")
    )
    assert np.array_equal(auto, off)


def voice_db(engine, programme, voice, from_s):
    return level_db(engine.process(programme, voice[:, None])[1], from_s)


@pytest.mark.parametrize("echo_db", [-8, -14])
def test_the_echo_of_a_wall_is_soon_told_from_loudspeakers(echo_db):
    voice = talk(12, -34, 1) + np.roll(talk(12, -34 + echo_db, 1), 600) + hiss(12)
    auto, off = (
        voice_db(Engine(RATE, STREAM | {"mics.speakers": mode}), 0 * band(12), voice, 6) for mode in ("auto", "off")
    )
    assert auto == pytest.approx(off, abs=0.5)


def test_digital_silence_between_phrases_costs_no_lift():
    gated = talk(12, -38) * (TIMES_S % 3 < 2)
    auto, off = (
        voice_db(Engine(RATE, STREAM | {"mics.speakers": mode}), band(12), gated, 0) for mode in ("auto", "off")
    )
    assert auto == off


@pytest.mark.slow
@pytest.mark.parametrize("muted", [False, True], ids=["then headphones", "cut as the microphone opens"])
@pytest.mark.parametrize(
    ("values", "bed"), [(STREAM, 0), (STREAM, 1), (BROADCAST, 1)], ids=["talk", "stream", "broadcast"]
)
def test_loudspeakers_that_are_switched_off_are_forgotten_within_5_s_of_talk(muted, values, bed):
    def after(responses):
        engine = Engine(RATE, values | {"mic.mute": muted})
        in_room(engine, band(6), hiss(6), responses)
        engine.set({"mic.mute": False})
        return voice_db(engine, bed * band(7), talk(7, -40) + hiss(7), 5), engine.meters().speakers_heard

    assert after({0: room()}) == (pytest.approx(after({})[0], abs=1), False)

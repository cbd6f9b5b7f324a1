"""The output comes back into the microphone. A room that is stable with the plain sum must stay so."""

import numpy as np
import pytest
from mixing import RATE, Mix, level_db, music, speech
from rooms import STREAM, band, hiss, in_room, room, talk
from scipy import signal

from talkover.api import Processor
from talkover.dsp.engine.engine import Engine
from talkover.tools.lab.score.microphones.loudspeakers import ringing_db

FLIGHT_FRAMES = 240  # 5 ms
SECONDS = 6


def reverberant(peak_gain):
    echoes = np.random.default_rng(0).normal(size=RATE // 20) * np.logspace(0, -3, RATE // 20)
    return echoes * peak_gain / np.abs(np.fft.rfft(echoes, RATE)).max()


ROOMS = {
    "near": np.array([0.4]),
    "far": np.array([0.15]),
    "almost ringing": np.array([-0.8]),
    "reverberant": reverberant(0.6),
    "small loudspeaker": 0.5 * signal.firwin(201, (700, 2500), pass_zero=False, fs=RATE),
}


def in_a_loop(processor, voice, room):
    programme, mic, played = music(SECONDS), np.pad(voice, (0, RATE)), []
    for start in range(0, len(programme), FLIGHT_FRAMES):
        now = slice(start, start + FLIGHT_FRAMES)
        played.append(processor(programme[now], RATE, mic=mic[now], reset=False))
        heard = np.convolve(played[-1].mean(axis=1), room)
        mic[now.stop : now.stop + len(heard)] += heard
    return np.concatenate(played)


def loudest_excess_db(preset, voice, room):
    """Over the plain sum in that room, or over what goes out on headphones, since the voice may rightly be lifted."""
    ours, plain = (in_a_loop(Processor(preset, {"out.bypass": off}), voice, room) for off in (False, True))
    wanted = Processor(preset)(music(SECONDS), RATE, mic=voice)
    levels_db = np.array([[level_db(out, n / 2, (n + 1) / 2) for n in range(12)] for out in (ours, plain, wanted)])
    return max(levels_db[0] - levels_db[1:].max(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("room", ROOMS)
@pytest.mark.parametrize("start_s", [0.0, 2.5])
def test_a_quiet_voice_is_not_lifted_into_a_howl(room, start_s):
    assert loudest_excess_db("broadcast", speech(SECONDS, -40, start_s), ROOMS[room]) < 2


@pytest.mark.slow
def test_nor_does_the_formant_method_howl():
    assert loudest_excess_db("formant", speech(SECONDS, -40, 1.0), ROOMS["near"]) < 2


def test_a_faint_leak_from_headphones_costs_no_lift():
    voice = speech(SECONDS, -42, 2.5)
    leaky, dry = (Mix(music(SECONDS), voice + leak * music(SECONDS).mean(axis=1)) for leak in (0.01, 0))
    assert leaky.lift_db(3.5) > dry.lift_db(3.5) - 1 > 9


@pytest.mark.slow
@pytest.mark.parametrize(("start_s", "most_db"), [(4, 3), (0, 6)], ids=["after a pause", "from the first sample"])
def test_a_talk_show_with_no_music_does_not_howl(start_s, most_db):
    """The leveller wants 14 dB, and the room would bear 6."""
    silence, voice = np.zeros((12 * RATE, 2), np.float32), talk(12, -33, start_s) + hiss(12)
    wanted = Engine(RATE, STREAM).process(silence, voice[:, None])[0]
    assert ringing_db(in_room(Engine(RATE, STREAM), silence, voice, {0: room()}).out, wanted) < most_db


def test_loudspeakers_that_come_on_under_a_raised_voice_soon_stop_ringing():
    silence, voice = np.zeros((10 * RATE, 2), np.float32), talk(10, -38) + hiss(10)
    wanted = Engine(RATE, STREAM).process(silence, voice[:, None])[0]
    heard = in_room(Engine(RATE, STREAM), silence, voice, {4: room()}).out
    assert ringing_db(heard[6 * RATE :], wanted[6 * RATE :]) < 4


def test_a_room_that_is_cancelled_costs_no_lift():
    voice = talk(9, -34, 5) + hiss(9)
    wanted = Engine(RATE, STREAM).process(band(9), voice[:, None])[1]
    assert level_db(in_room(Engine(RATE, STREAM), band(9), voice, {0: room()}).voice, 6) > level_db(wanted, 6) - 1

"""Whatever learns must also forget: no event leaves a mark on the levels of the show that follows."""

from functools import cache

import numpy as np
import pytest
from mixing import RATE, level_db
from rooms import BROADCAST, STREAM, band, hiss, room, talk

from talkover.dsp.engine.engine import Engine
from talkover.tools.lab.score.microphones.room import Seat, play_in_room

pytestmark = pytest.mark.slow

PRESETS = {"broadcast": BROADCAST, "stream": STREAM}
EVENT_S = 3
TIMES_S = np.arange(EVENT_S * RATE) / RATE
NOTHING = np.zeros(len(TIMES_S), np.float32)


def tone(hz, level_db):
    return np.float32(np.sin(2 * np.pi * hz * TIMES_S) * 10 ** (level_db / 20))


def happen(engine, programme=NOTHING, first=NOTHING, second=NOTHING, response=None):
    programme = np.broadcast_to(programme.T, (2, len(programme))).T
    seats = [
        Seat(voice + hiss(len(voice) / RATE, mic), {} if response is None else {0: response})
        for mic, voice in enumerate((first, second))
    ]
    play_in_room(engine.process, programme, seats, 4096 if response is None else 512)


EVENTS = {
    "a beep": lambda: {"programme": tone(1000, -6) * (TIMES_S < 0.2)},
    "hum": lambda: {"programme": tone(50, -55), "first": tone(50, -40)},
    "a song far too loud": lambda: {"programme": band(EVENT_S, 0)},
    "a song far too quiet": lambda: {"programme": band(EVENT_S, -50)},
    "a shout": lambda: {"first": talk(EVENT_S, -10)},
    "a whisper": lambda: {"first": talk(EVENT_S, -52)},
    "clipped speech": lambda: {"second": np.clip(talk(EVENT_S, 0), -1, 1)},
    "a drill and an offset": lambda: {"first": 1000 * hiss(EVENT_S, 7), "second": NOTHING + 0.3},
    "loudspeakers": lambda: {"programme": band(EVENT_S), "response": room()},
    "a howl": lambda: {"first": talk(EVENT_S), "response": room(coupling_db=6)},
}


@cache
def show():
    """20 s: a song, a link of two presenters over it, and the song again."""
    first, second = talk(20, -28, 3, 9), talk(20, -33, 9.5, 15, "en-gb+f3")
    return band(20), [(first + second / 6 + hiss(20))[:, None], (second + first / 6 + hiss(20, 1))[:, None]]


def levels_db(preset, event):
    """Of the song, each presenter and the bed, once a minute of the show has gone by."""
    engine = Engine(RATE, PRESETS[preset], mics=2)
    happen(engine, **event)
    for _ in range(3):
        engine.process(*show())
    out, voice = engine.process(*show())
    bed = out - voice[:, None]
    return [level_db(bed, 0, 3), level_db(voice, 3, 9), level_db(voice, 9.5, 15), level_db(bed, 4, 15)]


@cache
def usual_db(preset):
    return levels_db(preset, {})


@pytest.mark.parametrize(
    ("preset", "event"),
    [*(("stream", event) for event in EVENTS), ("broadcast", "clipped speech"), ("broadcast", "a howl")],
)
def test_a_minute_later_the_levels_are_as_if_it_had_not_happened(preset, event):
    assert levels_db(preset, EVENTS[event]()) == pytest.approx(usual_db(preset), abs=1)


def second_second_db(before, seat, voice_db):
    """How far the voice is from where it settles, once the first second of a turn is over."""
    engine = Engine(RATE, STREAM, mics=2)
    for event in before:
        happen(engine, **event)
    words = np.tile(talk(EVENT_S, voice_db, 0.3, voice="en-gb+f3"), 3)
    mics = [(words / (1 if mic == seat else 6) + hiss(3 * EVENT_S, mic))[:, None] for mic in range(2)]
    voice = engine.process(np.zeros((len(words), 2), np.float32), mics)[1]
    return level_db(voice, 1.3, 2.3) - level_db(voice, 7.3, 8.3)


def said(seat, voice_db):
    words = np.clip(talk(EVENT_S, voice_db), -1, 1)
    return dict(zip(("first", "second"), (words / 6, words) if seat else (words, words / 6), strict=True))


@pytest.mark.parametrize(
    ("before", "seat", "voice_db"),
    [
        pytest.param([(0, -20)] * 3, 1, -38, id="a quiet guest after the presenter"),
        pytest.param([(1, -38)] * 3, 0, -20, id="the presenter after a quiet guest"),
        pytest.param([(0, -30), (1, -30), (0, -10)], 0, -30, id="after one's own shout"),
        pytest.param([(0, -30), (1, -30), (0, -10)], 1, -30, id="after another's shout"),
        pytest.param([(0, -30), (1, 0)], 0, -30, id="after clipped speech in the other microphone"),
        pytest.param([(1, 0)], 0, -30, id="when that was the first sound"),
        pytest.param([(0, -30), (1, 0)], 1, -30, id="after one's own clipped speech"),
    ],
)
def test_a_loud_moment_costs_the_next_speaker_nothing(before, seat, voice_db):
    assert abs(second_second_db([said(*turn) for turn in before], seat, voice_db)) < 4

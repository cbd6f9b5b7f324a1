"""An engine whose microphones hear loudspeakers."""

from functools import cache

import numpy as np
from listening import at_level, spoken
from mixing import RATE, level_db

from talkover.presets.library import load_named
from talkover.tools.lab.score.microphones.room import Seat, play_in_room, room_response

WORDS = (
    "Many of our listeners are driving home by now, and we will keep them company all evening. "
    "First comes the weather, which is wet in the west. Then six short songs, chosen by you, with the news at nine. "
    "Should you wish to join us, the lines stay open until midnight, and every caller gets a fair hearing."
)
BROADCAST, STREAM = (load_named(name).over() for name in ("broadcast", "stream"))
UNSHAPED = {"mixer.depth": 0.0, "mixer.lift": 0.0}


def hiss(seconds, seed=0, rate=RATE):
    return np.float32(np.random.default_rng(seed).normal(0, 2e-4, round(seconds * rate)))


@cache
def talk(seconds, voice_db=-30, start_s=0.0, end_s=None, voice="en-us", rate=RATE):
    """In digital silence. It does not repeat itself for a quarter of a minute."""
    words = np.resize(at_level(spoken(WORDS, rate, voice), voice_db), round(((end_s or seconds) - start_s) * rate))
    return np.float32(np.pad(words, (round(start_s * rate), round(seconds * rate)))[: round(seconds * rate)])


@cache
def band(seconds, music_db=-20, rate=RATE):
    """Pink noise that pulses, and is wide: it covers the spectrum as a produced song does."""
    frames = round(seconds * rate)
    white = np.fft.rfft(np.random.default_rng(1).normal(size=(2, frames)))
    mid, side = np.fft.irfft(white / np.sqrt(np.fft.rfftfreq(frames, 1 / rate) + 100), frames)
    beat = 1.2 - 2 * np.arange(frames) / rate % 1
    return np.float32(at_level(np.column_stack([mid + side / 2, mid - side / 2]) * beat[:, None], music_db))


def room(seed=0, coupling_db=-16, late_s=0.0, rate=RATE):
    return room_response(seed, 0.3, coupling_db, rate, late_s)


def in_room(engine, programme, voice, responses, period=512, slip=None):
    """`responses` holds the room from each time on, in seconds."""
    by_frame = {round(at_s * engine.rate_hz): response for at_s, response in responses.items()}
    return play_in_room(engine.process, programme, [Seat(voice, by_frame, slip)], period)


def removed_db(played, clean_voice, from_s, to_s=None, rate=RATE):
    left = played.voice - clean_voice
    return level_db(played.leaks[0], from_s, to_s, rate=rate) - level_db(left, from_s, to_s, rate=rate)

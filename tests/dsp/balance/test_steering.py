from functools import cache

import numpy as np
import pytest
from mixing import RATE, level_db, music, speech

from talkover.dsp.balance.node import BALANCE
from talkover.dsp.engine.engine import Engine

pytestmark = pytest.mark.slow

SECONDS, START_S = 4, 0.5
PLACES = {  # gains of left and right, and how late the right is in ms
    "centre": (1, 1, 0),
    "inverted": (1, -1, 0),
    "hard left": (1.4, 0, 0),
    "half right": (0.5, 1.3, 0),
    "0.25 ms late": (1, 1, 0.25),
    "1 ms early": (1, 1, -1),
    "inverted and late": (1.2, -0.8, 0.5),
}
OFF_CENTRE = list(PLACES)[1:]


def placed(place, rate=RATE):
    left, right, late_ms = PLACES[place]
    voice = speech(SECONDS, -26, START_S, SECONDS, rate)
    return np.column_stack([left * voice, right * np.roll(voice, round(late_ms * rate / 1000))])


def balance(method="neural", latency="zero", rate=RATE, voice=0, background=-30):
    values = {"balance.method": method, "balance.voice": voice, "balance.background": background}
    return Engine(rate, values | {"engine.latency": latency}, [BALANCE])


@cache
def kept_db(place, method, latency, rate=RATE):
    mix = placed(place, rate) + music(SECONDS, -33, rate)
    return level_db(balance(method, latency, rate).process(mix)[0], 1, rate=rate)


@pytest.mark.parametrize(("method", "latency"), [("neural", "zero"), ("nmf", "frame")])
@pytest.mark.parametrize("place", OFF_CENTRE)
def test_a_voice_off_centre_is_kept_like_a_centred_one(place, method, latency):
    assert kept_db(place, method, latency) == pytest.approx(kept_db("centre", method, latency), abs=1.5)


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_it_is_found_at_any_rate(rate):
    centred = kept_db("centre", "neural", "zero", rate)
    assert kept_db("inverted and late", "neural", "zero", rate) == pytest.approx(centred, abs=1.5)


@pytest.mark.parametrize("place", ["inverted", "1 ms early"])
def test_the_voice_fader_finds_it_too(place):
    heard = balance(voice=-30, background=0).process(placed(place) + music(SECONDS, -40))[0]
    assert level_db(heard, 1) < level_db(placed(place), 1) - 8


def test_a_centred_voice_turns_nothing_even_beside_a_panned_band():
    engine = balance()
    for piece in np.split(placed("centre") + music(SECONDS, -31) * np.float32([1.3, 0.5]), 100):
        engine.process(piece)
        assert engine.states[BALANCE].steering.finder.centred


def test_it_returns_with_the_next_centred_voice_even_in_mono():
    engine = balance()
    engine.process(placed("inverted"))
    assert level_db(engine.process(placed("centre"))[0]) > level_db(placed("centre")) - 1.5
    assert engine.states[BALANCE].steering.finder.centred


def test_block_size_changes_no_sample():
    mix = (placed("inverted and late") + music(SECONDS, -33))[: 2 * RATE]
    np.testing.assert_array_equal(balance().process(mix, block=104)[0], balance().process(mix)[0])


@pytest.mark.parametrize("seats", [((1.4, 0), (0, 1.4)), ((1.3, 0.5), (0.5, 1.3)), ((1, 1), (0, 1.4))])
@pytest.mark.parametrize("latency", ["zero", "frame"])
def test_two_people_in_two_places_each_start_their_turn_as_loud_as_in_the_centre(seats, latency):
    turn, bed = speech(2, -26, 0, 2), music(8, -44)
    apart = np.concatenate([np.outer(turn, seat) for seat in 2 * seats]) + bed
    centred = np.tile(turn, 4)[:, None] + bed
    heard, wanted = (balance(latency=latency, background=-20).process(np.float32(mix))[0] for mix in (apart, centred))
    for start_s in (2, 4, 6):
        assert level_db(heard, start_s, start_s + 0.3) > level_db(wanted, start_s, start_s + 0.3) - 3

"""The loudspeakers are taken out of the microphones."""

import numpy as np
import pytest
from mixing import RATE, level_db, music
from rooms import BROADCAST, STREAM, UNSHAPED, band, hiss, in_room, removed_db, room, talk

from talkover.dsp.engine.engine import Engine
from talkover.dsp.mixer.room.node import ROOM
from talkover.tools.lab.score.microphones.loudspeakers import clock_slip
from talkover.tools.lab.score.microphones.room import Seat, play_in_room

pytestmark = pytest.mark.slow


def on_headphones(programme, voice):
    return Engine(RATE, UNSHAPED).process(programme, voice[:, None])[1]


def test_a_song_is_removed_also_under_talk_and_after_the_microphone_has_moved():
    voice, engine = talk(16, start_s=4) + hiss(16), Engine(RATE, UNSHAPED)
    played = in_room(engine, band(16), voice, {0: room(0), 8: room(1)})
    voice = on_headphones(band(16), voice)
    assert removed_db(played, voice, 3, 4) > 25 and removed_db(played, voice, 5, 8) > 25
    assert removed_db(played, voice, 14) > 18
    assert engine.meters().speakers_heard
    assert 15 < engine.meters().speakers_removed_db < removed_db(played, voice, 15)  # in talk it errs low


@pytest.mark.parametrize(
    ("rate", "period", "late_s"),
    [(8000, 64, 0), (44100, 104, 0), (48000, 512, 0.285), (16000, 1024, 0.23), (96000, 4096, 0), (192000, 2048, 0.1)],
)
def test_every_rate_period_and_round_trip_up_to_300_ms(rate, period, late_s):
    noise = hiss(4, rate=rate)
    played = in_room(Engine(rate), band(4, rate=rate), noise, {0: room(late_s=late_s, rate=rate)}, period)
    assert removed_db(played, noise, 3, rate=rate) > 18


def test_four_microphones_each_have_a_room_of_their_own():
    engine, seats = Engine(RATE, mics=4), [Seat(hiss(4, mic), {0: room(mic, late_s=mic / 50)}) for mic in range(4)]
    played = play_in_room(engine.process, band(4), seats)
    assert level_db(played.voice, 3) < level_db(played.leaks.T, 3) - 20


@pytest.mark.parametrize(("drift_ppm", "wander_samples"), [(50, 0), (-50, 0), (0, 5)])
def test_a_microphone_with_a_clock_of_its_own_is_followed(drift_ppm, wander_samples):
    voice, slip = talk(8, start_s=4) + hiss(8), clock_slip(drift_ppm, wander_samples, 8 * RATE)
    played = in_room(Engine(RATE, UNSHAPED), band(8), voice, {0: room()}, slip=slip)
    assert removed_db(played, on_headphones(band(8), voice), 5) > 20


def test_a_round_trip_that_jumps_after_an_xrun_is_found_again():
    played = in_room(Engine(RATE), band(8), hiss(8), {0: room(), 3: room(late_s=0.1)})
    assert removed_db(played, hiss(8), 7) > 18


def test_loudspeakers_that_are_switched_on_in_the_middle_of_a_song_are_found():
    assert removed_db(in_room(Engine(RATE), band(9), hiss(9), {4: room()}), hiss(9), 8) > 15


def recorded(seconds):
    """A microphone as it was in a room, to play again."""
    voice = talk(seconds, start_s=1) + hiss(seconds)
    return (voice + in_room(Engine(RATE), band(seconds), voice, {0: room()}).leaks[0])[:, None]


@pytest.mark.parametrize("block", [1, 104, 8192])
def test_the_period_changes_no_sample(block):
    engine, mic = Engine(RATE), recorded(1.5)
    assert np.array_equal(engine.process(band(1.5), mic, block)[0], Engine(RATE).process(band(1.5), mic)[0])
    assert engine.meters().speakers_heard


def test_an_impulse_in_the_microphone_comes_out_in_its_own_sample():
    mic, at = recorded(1.5), RATE + 100
    struck = mic + np.float32(0.1) * (np.arange(len(mic)) == at)[:, None]
    plain, changed = (Engine(RATE).process(band(1.5), part)[1] for part in (mic, struck))
    assert np.flatnonzero(changed - plain)[0] == at


@pytest.mark.parametrize("change", [{"mics.speakers": "off"}, {"out.bypass": True}], ids=str)
def test_switched_off_it_leaves_the_microphone_as_it_is(change):
    engine, mic = Engine(RATE, UNSHAPED), recorded(3)
    engine.process(band(3)[: 2 * RATE], mic[: 2 * RATE])
    engine.set(change)
    voice = engine.process(band(3)[2 * RATE :], mic[2 * RATE :])[1]
    never_on = Engine(RATE, UNSHAPED | {"mics.speakers": "off"} | change).process(band(3), mic)[1]
    np.testing.assert_allclose(voice[RATE // 2 :], never_on[-RATE // 2 :], atol=1e-5)
    assert engine.meters().speakers_removed_db == 0


def test_a_microphone_that_falls_silent_does_not_send_the_predicted_echo():
    mic = recorded(3) * (np.arange(3 * RATE) < 2 * RATE)[:, None]
    assert level_db(Engine(RATE).process(band(3), mic)[1], 2.2) < -120


def test_on_cancels_before_anything_is_found_and_says_that_nothing_is_heard_on_headphones():
    engine = Engine(RATE, {"mics.speakers": "on"})
    assert removed_db(in_room(engine, band(1), hiss(1), {0: room()}), hiss(1), 0.1, 0.25) > 1
    engine = Engine(RATE, {"mics.speakers": "on"})
    engine.process(band(3), talk(3)[:, None])
    assert not engine.meters().speakers_heard


def test_a_filter_that_is_spoilt_starts_again():
    engine = Engine(RATE)
    in_room(engine, band(1), hiss(1), {0: room()})
    engine.states[ROOM].cancellers[0].response.weights[0].re[:] = np.nan
    played = in_room(engine, band(4), hiss(4), {0: room()})
    assert np.isfinite(played.out).all() and removed_db(played, hiss(4), 3) > 15
    assert level_db(played.out, 0.1, 0.5) == pytest.approx(level_db(band(4), 0.1, 0.5), abs=1)


def on_a_call(values, late_s, presenter):
    """What each microphone sends, when the first also has the caller 10 dB down."""
    caller = talk(10, -26) + hiss(10, 1)
    echo = np.pad(caller, (round(late_s * RATE), 0))[: len(caller)] * 10 ** (-10 / 20)
    mics = [(presenter + echo + hiss(10))[:, None], caller[:, None]]
    engine, silence, sent = Engine(RATE, values, mics=2), np.zeros((128, 2), np.float32), []
    strips = [strip.sent[:128] for strip in engine.graph.desk.strips[:2]]
    for start in range(0, len(caller), 128):
        engine.process(silence, [mic[start:][:128] for mic in mics])
        sent.append(np.array(strips))
    return np.concatenate(sent, axis=1)


@pytest.mark.parametrize(("values", "late_s"), [(BROADCAST, 0.05), (STREAM, 0.15), (BROADCAST, 0.3)])
def test_a_caller_does_not_come_back_through_the_presenters_microphone(values, late_s):
    came_back, direct = on_a_call(values, late_s, 0)
    assert level_db(came_back) < level_db(direct) - 20


def test_the_presenter_can_still_interrupt_that_caller():
    words = talk(10, -28, 6, 9, "en-gb+f3")
    sent = on_a_call(BROADCAST, 0.15, words)[0]
    for span_s in ((6, 6.3), (6.3, 9)):  # two who speak at once lose 3 dB each
        assert level_db(sent, *span_s) > level_db(words, *span_s) - 6


def test_a_singer_who_leaks_from_loudspeakers_does_not_duck_the_song_and_the_presenter_still_does():
    song = music(17, -32) + talk(17, -24, voice="en-gb+f3")[:, None]
    played = in_room(Engine(RATE), song, talk(17, -26, 8, 11) + hiss(17), {0: room()})
    bed = played.out - played.voice[:, None]
    cuts_db = [level_db(song, *span_s) - level_db(bed, *span_s) for span_s in ((3, 8), (8.3, 11), (14, 17))]
    assert cuts_db[0] < 0.5 and cuts_db[1] > 6 and cuts_db[2] < 0.5


def test_a_first_sign_of_loudspeakers_is_forgotten_if_the_microphone_then_falls_silent():
    engine, song = Engine(RATE, STREAM), band(4)
    for start in range(0, len(song), 512):
        suspected = engine.states[ROOM].cancellers[0].suspected_s > 0
        if suspected:
            break
        engine.process(song[start : start + 512], 0.1 * np.roll(song, 700, 0)[start : start + 512, :1])
    engine.process(song, np.zeros((len(song), 1), np.float32))
    assert suspected and engine.states[ROOM].cancellers[0].suspected_s == 0


def test_a_first_song_that_passes_for_speech_at_once_rings_for_less_than_three_quarters_of_a_second():
    song = np.float32(music(3, -60) + talk(3, -20)[:, None])
    played = in_room(Engine(RATE, STREAM), song, hiss(3), {0: room(1)})
    assert level_db(played.voice, 0.75, 1) < level_db(song, 0.75, 1) - 15

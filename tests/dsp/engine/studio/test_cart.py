"""Jingles and effects."""

import numpy as np
import pytest
from mixing import RATE, level_db, music, speech
from scipy import signal
from studio import tone, tone_db

from talkover.dsp.core.loudness import k_weighting, lufs_of
from talkover.dsp.engine.engine import Engine

SONG_HZ, JINGLE_HZ = 400, 1000


def aired(programme, cart, values=None, mic=None):
    mic = None if mic is None else np.reshape(mic, (-1, 1))
    return Engine(RATE, values or {}, cart=True).process(programme, mic, cart=cart)


def lufs(audio, from_s=0.0, to_s=None):
    """One channel counts as both."""
    for biquad in k_weighting(RATE):
        audio = signal.lfilter(biquad[:3], [1, *biquad[3:]], audio, axis=0)
    return lufs_of(2 * 10 ** (level_db(audio, from_s, to_s) / 10))


@pytest.mark.parametrize("duck_db", [0, 12, 30])
def test_the_music_gives_way_at_once_and_comes_back_untouched(duck_db):
    song = tone(SONG_HZ, 5, -20)
    out = aired(song, tone(JINGLE_HZ, 5, -20, 0.5, 2), {"cart.duck": duck_db})[0][:, 0]
    assert tone_db(out, JINGLE_HZ, 0.5, 2) == pytest.approx(-20, abs=0.01)
    assert tone_db(out, SONG_HZ, 0.6, 0.7) == pytest.approx(-20 - duck_db, abs=0.2)
    assert tone_db(out, SONG_HZ, 2.95, 3.05) > -21.5
    assert np.array_equal(out[: RATE // 2], song[: RATE // 2, 0]) and np.array_equal(out[-9600:], song[-9600:, 0])


def test_the_music_stays_down_through_a_rest_and_returns_under_a_long_tail():
    tail = tone(JINGLE_HZ, 6, -15, 1.4) * np.minimum(10 ** (2 - np.arange(6 * RATE)[:, None] / RATE), 1)
    out = aired(tone(SONG_HZ, 6, -20), tone(JINGLE_HZ, 6, -15, 0, 1) + np.float32(tail))[0][:, 0]
    assert tone_db(out, SONG_HZ, 1.3, 1.4) < -31.9 and tone_db(out, SONG_HZ, 4.3, 4.4) > -22


@pytest.mark.slow
def test_neither_a_closed_fader_nor_the_hiss_of_a_line_moves_the_music():
    song, hiss = music(2, -10), np.float32(np.random.default_rng(0).normal(0, 10 ** (-66 / 20), (2 * RATE, 2)))
    assert np.array_equal(aired(song, music(2)[::-1], {"cart.gain": -80})[0], Engine(RATE).process(song)[0])
    np.testing.assert_allclose(aired(music(2), hiss)[0] - hiss, music(2), atol=1e-7)


@pytest.mark.slow
def test_a_spoken_jingle_is_no_presenter_and_meets_no_filter():
    jingle = np.column_stack([speech(2, -20), speech(2, -26)]) + music(2, -35)
    engine = Engine(RATE, {"mic.denoise": 40, "balance.voice": -30, "vocals.gain": -30}, mics=2, cart=True)
    out, voice = engine.process(0 * jingle, cart=jingle)
    assert np.array_equal(out, jingle) and not voice.any()
    meters = engine.meters()
    assert meters.speech == meters.cut_db == 0 and meters.cart_peak > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("values", [{"engine.latency": "frame"}, {"master.lookahead": True}])
def test_it_stays_in_time_with_a_late_programme(values):
    out = aired(music(1), -music(1), values | {"cart.duck": 0})[0]
    assert level_db(out) < -120


@pytest.mark.parametrize("from_lufs", [-24, -16, -8])
def test_a_levelled_show_brings_it_to_the_target(from_lufs):
    jingle = music(5) * 10 ** ((from_lufs - lufs(music(5))) / 20)
    out = aired(0 * jingle, np.float32(jingle), {"master.level": True})[0]
    assert lufs(out, 1) == pytest.approx(-16, abs=1.5)


@pytest.mark.slow
@pytest.mark.parametrize("values", [{}, {"mixer.clarity": 16}, {"master.level": True}, {"mixer.method": "formant"}])
def test_a_voice_stands_clear_of_it(values):
    out, voice = aired(0 * music(5), music(5, -14), values, speech(5, -28))
    clarity_lu = lufs(voice, 1) - lufs(out - voice[:, None], 1)
    assert clarity_lu == pytest.approx(values.get("mixer.clarity", 10), abs=2.5)


def test_a_jingle_that_is_fired_on_the_last_word_plays_in_full():
    out, voice = aired(music(4), tone(JINGLE_HZ, 4, -14, 2), mic=speech(4, end_s=2))
    assert tone_db(out[:, 0] - voice, JINGLE_HZ, 2.7, 2.9) > -15.5


def test_a_bed_that_is_talked_over_stays_down_through_a_breath():
    words = speech(5, end_s=2) + speech(5, start_s=3)
    out, voice = aired(0 * music(5), tone(JINGLE_HZ, 5, -14), mic=words)
    under_speech_db, in_breath_db = (tone_db(out[:, 0] - voice, JINGLE_HZ, at_s, at_s + 0.1) for at_s in (1.8, 2.9))
    assert under_speech_db < -24 and in_breath_db < under_speech_db + 1


def test_a_fault_in_its_port_is_not_heard():
    jingle = music(1).copy()
    jingle[1000:1010] = np.nan
    out = aired(0 * music(1), jingle, {"master.level": True})[0]
    assert np.isfinite(out).all() and level_db(out, 0.5) > -30

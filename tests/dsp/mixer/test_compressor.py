"""What is done ahead of the limiter for a vowel that starts from nothing, and for one that falls on the bass."""

import numpy as np
import pytest
from mixing import RATE, Mix, music, speech
from scipy import signal

from talkover.dsp.engine.engine import Engine

SHOUT = slice(round(4.0 * RATE), round(4.3 * RATE))


def link_with_a_shout():
    """A quiet presenter, who is lifted, and then within 30 ms four times as loud."""
    voice = speech(5, -30).copy()
    swell = signal.windows.tukey(SHOUT.stop - SHOUT.start, 0.2)
    voice[SHOUT] *= (0.5 / np.abs(voice[SHOUT]).max()) ** swell
    return music(5, -14), voice[:, None]


def played(song, voice, values=None, block=48):
    """The output, the voice's stem, and the limiter's lowest gain."""
    engine, pieces, lowest = Engine(RATE, values or {}), [], 1.0
    for start in range(0, len(song), block):
        pieces.append(engine.process(song[start : start + block], voice[start : start + block]))
        lowest = min(lowest, engine.graph.master.limiter.gain) if start > RATE else 1.0
    return *(np.concatenate(part) for part in zip(*pieces, strict=True)), lowest


def test_a_shout_gives_its_lift_back_and_the_music_stays_where_it_was():
    song, voice = link_with_a_shout()
    out, stem, _ = played(song, voice, block=4800)
    before = slice(SHOUT.start - RATE, SHOUT.start)
    assert stem[before].std() > 2 * voice[before].std()
    assert 0.8 < np.abs(stem[SHOUT]).max() / 0.5 < 2
    calm, calm_stem, _ = played(song, speech(5, -30)[:, None], block=4800)
    assert (out - stem[:, None])[SHOUT].std() > 0.85 * (calm - calm_stem[:, None])[SHOUT].std()


def test_a_voice_that_was_given_no_gain_is_left_alone():
    voice = np.clip(speech(2, -18), -0.8, 0.8)[:, None]
    _, stem = Engine(RATE, {"mixer.lift": 0.0}).process(np.zeros((len(voice), 2), np.float32), voice)
    np.testing.assert_allclose(stem, voice[:, 0], atol=0.01)


def test_room_is_made_before_a_pulse_of_the_voice_meets_a_crest_of_the_bass():
    voice = np.clip(speech(5, -21), -0.5, 0.5)[:, None]
    bass = np.float32(0.8 * np.sin(2 * np.pi * 45 * np.arange(len(voice)) / RATE))[:, None]
    assert np.abs(bass + voice).max() > 1.25
    assert played(bass, voice, {"mixer.lift": 0.0})[2] > 0.95


@pytest.mark.parametrize("values", [{}, {"mic.stereo": True}], ids=str)
def test_the_period_changes_no_sample(values):
    song, voice = link_with_a_shout()
    voice = np.hstack([voice, 0.5 * voice])
    whole, cut = (Engine(RATE, values).process(song, voice, block) for block in (None, 37))
    assert np.array_equal(whole[0], cut[0]) and np.array_equal(whole[1], cut[1])


@pytest.mark.slow
def test_after_a_pop_in_the_microphone_the_voice_is_soon_back():
    song, voice = music(4, -14), speech(4, -30)
    popped = voice.copy()
    popped[2 * RATE] = 2000.0
    assert Mix(song, popped).lift_db(3) == pytest.approx(Mix(song, voice).lift_db(3), abs=3)


def test_weak_syllables_come_up_and_strong_ones_go_down():
    mix = Mix(music(7), speech(7))
    before, after = (
        10 * np.log10(np.mean(part[RATE:].reshape(-1, RATE // 25) ** 2, axis=1) + 1e-12)
        for part in (speech(7), mix.voice)
    )
    gains_db = after - before - mix.lift_db(1)
    assert gains_db[(before > -45) & (before < -36)].mean() > gains_db[before > -25].mean() + 2.5


def test_a_bypass_in_a_shout_lets_no_burst_through():
    song, voice = link_with_a_shout()
    loudest = SHOUT.start + int(np.abs(voice[SHOUT]).argmax()) - 500
    engine = Engine(RATE)
    engine.process(song[:loudest], voice[:loudest])
    engine.set({"out.bypass": True})
    assert np.abs(engine.process(song[loudest:], voice[loudest:])[1][:2400]).max() < 0.8

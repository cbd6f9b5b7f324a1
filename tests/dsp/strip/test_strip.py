"""A microphone's low cut, tone and de-esser."""

from functools import cache

import numpy as np
import pytest
from listening import at_level, spoken
from mixing import RATE, level_db, music, speech
from scipy import signal

from talkover.dsp.engine.engine import Engine
from talkover.dsp.strip.node import STRIP
from talkover.presets.library import load_named
from talkover.tools.demo import scene
from talkover.tools.lab.score.measures import estoi
from talkover.tools.lab.score.microphones.strip import (
    ALONE,
    SPOILED,
    deess_figures,
    in_a_room,
    lowcut_figures,
    octave_levels_db,
    shaped,
    tone_figures,
    treated,
)

FULL = {"mic.lowcut": 80.0, "mic.tone": 100.0, "mic.deess": 10.0}


@cache
def talk(seconds):
    return np.resize(scene.voice(RATE, -28), round(seconds * RATE))


def play(engine, *mics, block=None):
    silence = np.zeros((len(mics[0]), 2), np.float32)
    return engine.process(silence, [mic.reshape(len(mic), -1) for mic in mics], block)[0]


def gains_db(before, after, last_s=3):
    return octave_levels_db(after[-last_s * RATE :]) - octave_levels_db(before[-last_s * RATE :])


def test_the_low_cut_takes_a_thump_and_leaves_a_deep_voice_its_body():
    words = spoken("And now the news from all around the valley, on the hour.", RATE)
    deep = np.float32(at_level(signal.resample_poly(words, 11, 10), -26))  # its pitch is about 90 Hz
    figures = lowcut_figures(deep)
    assert figures["thump_loss_db"] > 15 and abs(figures["worst_voice_loss_lu"]) < 0.3
    assert gains_db(deep, treated(deep, {"mic.lowcut": 80.0}))[0] > -1


@pytest.mark.parametrize("rate_hz", [8000, 44100, 192000])
def test_the_low_cut_is_3_db_down_at_its_corner_at_any_rate(rate_hz):
    tone = 0.1 * np.sin(2 * np.pi * 100 * np.arange(rate_hz) / rate_hz)
    heard = play(Engine(rate_hz, FULL | {"mic.lowcut": 100.0, "mic.tone": 0.0}, ALONE), tone)[rate_hz // 2 :]
    assert 20 * np.log10(heard.std() / tone.std()) == pytest.approx(-3, abs=0.1)


@pytest.mark.slow
def test_tone_brings_spoiled_voices_together_and_raises_neither_a_pause_nor_a_telephones_edges():
    figures = tone_figures(talk(20))
    assert max(figures["tone_left"], figures["bass_left"], figures["treble_left"]) < 0.5
    assert figures["worst_pause_raised_db"] < 0.1
    assert figures["worst_telephone_filled_db"] < 1


def test_tone_does_not_raise_treble_that_is_drowned_in_hiss():
    dull = shaped(talk(8), 3000, RATE, -15)
    hissing = dull + np.random.default_rng(0).normal(0, 4e-3, len(dull)).astype(np.float32)
    clean_db, hissing_db = (gains_db(one, treated(one, {"mic.tone": 100.0}))[-1] for one in (dull, hissing))
    assert hissing_db < 1 and clean_db > 6


def test_tone_takes_a_telephone_with_hiss_for_a_telephone():
    line = shaped(shaped(talk(8), 0, 300, -30), 3400, RATE, -60)
    hissing = line + np.random.default_rng(0).normal(0, 1e-3, len(line)).astype(np.float32)
    assert gains_db(hissing, treated(hissing, {"mic.tone": 100.0}))[[0, -1]].max() < 1


def test_tone_forgets_the_last_guest():
    boomy, thin = shaped(talk(10), *SPOILED["boomy"]), shaped(talk(40), *SPOILED["thin"])
    after_boomy, alone = (treated(one, {"mic.tone": 100.0}) for one in (np.r_[boomy, thin], thin))
    assert np.abs(gains_db(alone, after_boomy)).max() < 1.5


def test_tone_learns_nothing_from_a_neighbour_or_from_noise():
    boomy = in_a_room(shaped(talk(6), *SPOILED["boomy"]))
    engine = Engine(RATE, {"mic.tone": 100.0, "mic2.tone": 100.0}, ALONE, mics=2)
    play(engine, np.roll(boomy, 288) / 4, boomy)
    overhearing, own = (np.abs(one.tone.filter_db).max() for one in engine.states[STRIP].of_mic[:2])
    assert overhearing < 0.1 and own > 5
    rumble = shaped(np.random.default_rng(0).normal(0, 0.03, 4 * RATE).astype(np.float32), 300, RATE, -30)
    assert np.abs(gains_db(rumble, treated(rumble, {"mic.tone": 100.0}))).max() < 0.1


@pytest.mark.parametrize("gain", [0.1, 1, 3])
def test_a_sharp_s_is_softened_at_any_level_and_vowels_are_not(gain):
    figures = deess_figures(gain * talk(7))
    assert 6 < figures["sharp_s_loss_db"] < 10
    assert figures["worst_vowel_change_db"] < 0.5


def test_a_gentle_s_is_left_alone():
    gentle = shaped(talk(7), 3000, RATE, -18)
    assert np.abs(gains_db(gentle, treated(gentle, {"mic.deess": 10.0}))).max() < 0.5


@pytest.mark.parametrize("preset", ["stream", "r128"])
def test_the_presets_switch_every_strip_on_and_harm_no_good_voice(preset):
    values = load_named(preset).over()
    assert all(values[f"{mic}.{name}"] for mic in ("mic", "mic4") for name in ("lowcut", "tone", "deess"))
    assert estoi(talk(7), treated(talk(7), values | {"master.level": False, "master.lookahead": False})) > 0.98


@pytest.mark.parametrize("block", [1, 104])
def test_the_period_changes_no_sample(block):
    mic = np.column_stack([speech(0.6), 0.5 * speech(0.6)])
    whole, cut = (play(Engine(RATE, FULL | {"mic.stereo": True}), mic, block=one) for one in (None, block))
    assert np.array_equal(whole, cut)


def test_it_adds_no_delay():
    at = RATE // 2 + 100
    change = treated(speech(1) + 0.1 * (np.arange(RATE) == at), FULL) - treated(speech(1), FULL)
    assert np.flatnonzero(change)[0] == np.abs(change).argmax() == at


def test_a_stereo_microphone_is_treated_on_both_sides():
    on_the_left = np.column_stack([talk(4), np.zeros(4 * RATE)])
    heard = play(Engine(RATE, FULL | {"mic.stereo": True}, ALONE), on_the_left)
    np.testing.assert_allclose(heard, np.column_stack([treated(talk(4), FULL), np.zeros(4 * RATE)]), atol=1e-5)


@pytest.mark.parametrize("off", [dict.fromkeys(FULL, 0.0), {"out.bypass": True}], ids=["zero", "bypass"])
def test_switched_off_it_leaves_the_microphone_bit_for_bit(off):
    engine, plain = Engine(RATE, FULL, ALONE), Engine(RATE, {}, ALONE)
    play(engine, talk(3)), play(plain, talk(3))
    engine.set(off)
    assert np.array_equal(play(engine, talk(3))[RATE:], play(plain, talk(3))[RATE:])


def test_no_change_clicks():
    mic = signal.sosfilt(signal.butter(8, 1500, fs=RATE, output="sos"), shaped(talk(7), *SPOILED["boomy"]))
    changes = [FULL, {"mic.lowcut": 300.0}, {"mic.lowcut": 1.0, "mic.tone": 0.0}, FULL, {"out.bypass": True}]
    engine, heard = Engine(RATE, {}, ALONE), []
    for change, part in zip([{}, *changes], np.split(mic, np.int64(RATE * np.r_[0.5, 4:6:0.5])), strict=True):
        engine.set(change)
        heard.append(play(engine, part)[:, 0])
    top = signal.sosfilt(signal.butter(8, 8000, "highpass", fs=RATE, output="sos"), np.concatenate(heard))
    assert 20 * np.log10(np.abs(top[RATE // 4 :]).max()) < level_db(mic) - 60


def test_a_silent_microphone_passes_the_programme_bit_for_bit():
    assert np.array_equal(Engine(RATE, FULL).process(music(1), np.zeros((RATE, 1)))[0], music(1))

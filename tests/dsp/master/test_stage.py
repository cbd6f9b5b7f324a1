"""Headroom and limiter, judged by an oversampler that is not ours."""

import numpy as np
import pytest
import soxr
from mixing import RATE, Mix, music, speech
from scipy import signal

from talkover.dsp.engine.engine import Engine

AHEAD = {"master.lookahead": True}


def true_peak_db(audio, rate=RATE):
    return 20 * np.log10(np.abs(soxr.resample(audio, rate, 4 * rate)).max())


def loud_show(seconds=5):
    song = np.tanh(music(seconds, -9)) * np.float32(0.89)
    return song, np.clip(speech(seconds, -19, 1), -0.89, 0.89)


def bursts(rate):
    """Bright noise that starts from nothing, far over the ceiling."""
    noise = np.random.default_rng(0).normal(0, 0.8, (rate, 2)) * (np.arange(rate) % (rate // 4) > rate // 5)[:, None]
    return np.float32(signal.sosfilt(signal.butter(8, 0.8, output="sos"), noise, axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("out_gain", [0.0, 12.0])
def test_a_loud_show_keeps_its_true_peaks_at_the_ceiling(out_gain):
    assert true_peak_db(Mix(*loud_show(), {"out.gain": out_gain}).out) < 0.2


def test_making_room_for_a_voice_adds_no_audible_distortion():
    notch = signal.firwin(2001, (1700, 2700), window=("kaiser", 12), fs=RATE)
    song, voice = loud_show()
    out = Mix(np.float32(signal.oaconvolve(song, notch[:, None], "same")), signal.oaconvolve(voice, notch, "same")).out
    hz, power = signal.welch(out[RATE : -RATE // 10].mean(axis=1), RATE, "blackmanharris", 4096)
    filled, beside = (power[(hz > low) & (hz < high)].mean() for low, high in ((2000, 2400), (1100, 1500)))
    assert 10 * np.log10(filled / beside) < -50


def test_a_tone_whose_peaks_fall_between_its_samples_is_held_to_a_lowered_ceiling():
    tone = np.float32(np.sin(np.pi / 2 * np.arange(RATE) + np.pi / 4) * signal.windows.tukey(RATE, 0.1))[:, None]
    assert true_peak_db(Engine(RATE, {"out.ceiling": -2.0}).process(tone)[0]) == pytest.approx(-2.2, abs=0.3)


@pytest.mark.parametrize("rate", [8000, 44100, 48000, 192000])
def test_with_a_look_ahead_no_true_peak_passes(rate):
    out, _ = Engine(rate, AHEAD | {"out.ceiling": -1.0}).process(bursts(rate))
    assert -1.6 < true_peak_db(out[: -rate // 4], rate) < (-1 if rate > 8000 else -0.5)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [8000, 44100, 96000])
@pytest.mark.parametrize("latency", ["zero", "frame"])
def test_the_look_ahead_is_as_long_as_reported_and_the_voice_stem_shares_it(rate, latency):
    values = {"engine.latency": latency, "out.bypass": True}
    engine, sound = Engine(rate, values | AHEAD), music(0.2, rate=rate)[:, :1]
    late = engine.latency_samples
    assert 0 < late - Engine(rate, values).latency_samples <= 0.002 * rate
    out, voice = engine.process(0 * sound, sound)
    assert np.array_equal(out[late:, :1], sound[:-late]) and np.array_equal(voice[late:], sound[:-late, 0])


def test_switching_the_look_ahead_does_not_click():
    tone, engine, pieces = np.float32(0.3 * np.sin(2 * np.pi * 220 * np.arange(RATE) / RATE))[:, None], Engine(RATE), []
    for index, piece in enumerate(np.split(tone, 4)):
        engine.set({"master.lookahead": index % 2 == 1})
        pieces.append(engine.process(piece)[0])
    assert np.abs(np.diff(np.concatenate(pieces)[2:], 2, axis=0)).max() < 2 * np.abs(np.diff(tone, 2, axis=0)).max()


@pytest.mark.slow
@pytest.mark.parametrize("values", [{"out.gain": 6.0}, AHEAD | {"master.level": True, "master.target": -9.0}], ids=str)
@pytest.mark.parametrize("block", [5, 104])
def test_the_period_changes_no_sample_while_it_works(values, block):
    song, voice = (part[RATE // 2 : 2 * RATE] for part in loud_show())
    whole, cut = (Engine(RATE, values).process(song, voice[:, None], size) for size in (None, block))
    assert np.array_equal(whole[0], cut[0]) and np.array_equal(whole[1], cut[1])


@pytest.mark.slow
def test_a_song_at_full_scale_passes_bit_for_bit_again_after_the_microphone_is_muted():
    song, engine = np.clip(music(6, -6), -1, 1), Engine(RATE)
    engine.process(song[:RATE], speech(1, -19, 0.9)[:, None])
    assert engine.meters().limiter_db > 1
    engine.set({"mic.mute": True})
    assert np.array_equal(engine.process(song, speech(6)[:, None])[0][-RATE // 2 :], song[-RATE // 2 :])


@pytest.mark.parametrize("stray", [8.0, 50.0])
def test_one_stray_sample_does_not_hold_a_link_down(stray):
    song, voice = music(3), speech(3)[:, None]
    clean = Engine(RATE).process(song, voice)[0]
    song = song.copy()
    song[2 * RATE] = stray
    whole, cut = (Engine(RATE).process(song, voice, block)[0] for block in (None, 37))
    assert np.abs(whole).max() <= 1 and np.array_equal(whole, cut)
    assert 20 * np.log10(whole[-RATE // 2 :].std() / clean[-RATE // 2 :].std()) > -2


@pytest.mark.slow
def test_only_hard_work_is_counted():
    for gain_db, hard in ((0.0, False), (12.0, True)):
        engine = Engine(RATE, {"out.gain": gain_db})
        engine.process(loud_show(2)[0])
        assert (engine.meters().limited_s > 1) == hard

from functools import cache

import numpy as np
import pyloudnorm
import pytest
from pystoi import stoi
from scipy import signal

from talkover.dsp.balance.node import BALANCE
from talkover.dsp.engine.engine import Engine
from talkover.tools.demo.scene import bed, voice

RATE = 48000
METHODS = ["neural", "nmf"]
LATENCIES = ["zero", "frame"]
LEAD_IN = 2 * RATE


@cache
def speech(rate=RATE):
    return np.pad(voice(rate, -26)[: 6 * rate], (2 * rate, 0))[:, None].repeat(2, axis=1)


@cache
def music(rate=RATE):
    return bed(rate, len(speech(rate)), -31)


def mix(rate=RATE):
    return speech(rate) + music(rate)


def settings(latency="zero", **balance):
    return {"engine.latency": latency} | {f"balance.{name}": value for name, value in balance.items()}


def played(audio, rate=RATE, block=None, mic=None, **named):
    engine = Engine(rate, settings(**named))
    late = engine.latency_samples
    return engine.process(np.pad(audio, ((0, late), (0, 0))), mic, block)[0][late:]


def level_db(audio):
    return 10 * np.log10(np.mean(np.square(audio)))


def lufs(audio):
    return pyloudnorm.Meter(RATE).integrated_loudness(audio.astype(float))


def error_db(wanted, heard, rate=RATE):
    """Between magnitude spectrograms, after the lead-in."""
    wanted, heard = (np.abs(signal.stft(x[2 * rate :].T, nperseg=rate // 48)[2]) for x in (wanted, heard))
    return level_db(wanted - heard) - level_db(wanted)


@pytest.mark.slow
@pytest.mark.parametrize("latency", LATENCIES)
@pytest.mark.parametrize("hold", [False, True])
def test_both_faders_at_zero_pass_the_input_bit_for_bit(latency, hold):
    np.testing.assert_array_equal(played(mix(), latency=latency, hold=hold), mix())


@pytest.mark.parametrize("method", METHODS)
def test_faders_back_at_zero_are_transparent_and_free_again(method):
    engine = Engine(RATE, settings(method=method, voice=5, background=-20, hold=True))
    engine.process(mix()[:RATE])
    engine.set(settings(voice=0, background=0))
    engine.process(mix()[: RATE // 2])
    np.testing.assert_array_equal(engine.process(mix())[0], mix())
    assert not engine.graph.hop.programme_heard and not engine.graph.hop.programme_needed_late


def test_equal_faders_are_a_plain_gain():
    np.testing.assert_allclose(played(mix(), voice=-6, background=-6)[1000:], mix()[1000:] * 10**-0.3, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("latency", LATENCIES)
@pytest.mark.parametrize("mono", [False, True])
def test_each_fader_takes_out_its_own_part(method, latency, mono):
    background = music().mean(axis=1, keepdims=True).repeat(2, axis=1) if mono else music()
    both = speech() + background
    voice_only = played(both, method=method, latency=latency, background=-30)
    background_only = played(both, method=method, latency=latency, voice=-30)
    assert error_db(speech(), voice_only) < error_db(speech(), both) - 2
    assert error_db(background, background_only) < error_db(background, both) - 6


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [8000, 44100, 96000])
def test_it_separates_at_other_rates(method, rate):
    heard = played(mix(rate), rate, method=method, voice=-30)
    assert error_db(music(rate), heard, rate) < error_db(music(rate), mix(rate), rate) - 6


@pytest.mark.parametrize("latency", LATENCIES)
def test_clean_speech_survives_the_background_fader(latency):
    heard = played(speech(), latency=latency, background=-30)
    assert stoi(speech()[:, 0], heard[:, 0], RATE, extended=True) > 0.98


@pytest.mark.parametrize("latency", LATENCIES)
def test_instrumental_music_survives_the_voice_fader(latency):
    assert lufs(played(music(), latency=latency, voice=-30)) > lufs(music()) - 1


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("faders", [{"background": -30}, {"voice": -12}])
@pytest.mark.parametrize("sound", [speech, music])
def test_a_panned_sound_stays_where_it_was(method, faders, sound):
    left, right = played(sound()[:, :1] * np.float32([1, 0.5]), method=method, **faders)[LEAD_IN:].T
    assert level_db(left) - level_db(right) == pytest.approx(6.02, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_result_does_not_depend_on_the_level(method):
    gains = [np.float32(10 ** ((target - lufs(mix())) / 20)) for target in (-45, -10)]
    engines = [Engine(RATE, settings(method=method, background=-30) | {"out.gain": -20}) for _ in gains]
    quiet, loud = (engine.process(gain * mix())[0] / gain for engine, gain in zip(engines, gains, strict=True))
    assert level_db(quiet - loud) < level_db(loud) - 30


@pytest.mark.parametrize("method", METHODS)
def test_block_size_changes_no_sample(method):
    audio, named = mix()[RATE : 3 * RATE], {"method": method, "voice": 3, "background": -12, "hold": True}
    np.testing.assert_array_equal(played(audio, block=104, **named), played(audio, **named))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("latency", LATENCIES)
@pytest.mark.parametrize("faders", [(12, 0), (6, -6), (0, -30), (-12, 0), (-30, 0), (0, 12), (6, 6)])
def test_hold_keeps_the_loudness(method, latency, faders):
    heard = played(mix(), method=method, latency=latency, voice=faders[0], background=faders[1], hold=True)
    assert lufs(heard[2 * LEAD_IN :]) == pytest.approx(lufs(mix()[2 * LEAD_IN :]), abs=1)


def test_hold_does_not_blast_the_first_word_after_long_music():
    audio = np.concatenate([music(), mix()])
    word = slice(len(music()) + LEAD_IN, len(music()) + LEAD_IN + RATE // 2)
    assert level_db(played(audio, background=-20, hold=True)[word]) < level_db(audio[word]) + 6


@pytest.mark.parametrize("latency", LATENCIES)
@pytest.mark.parametrize(
    "change",
    [{"method": "nmf"}, {"background": 0}, {"background": -30, "voice": 12}, {"hold": True}, {"even": True}],
    ids=str,
)
def test_no_change_clicks(latency, change):
    """A click would put treble into a low chord."""
    chord = 0.05 * np.sin(2 * np.pi * np.outer(np.arange(3 * RATE) / RATE, [110, 277, 415])).sum(axis=1)[:, None]
    before = settings(latency, method="neural", voice=0, background=-12, hold=False, even=False)
    engine, pieces = Engine(RATE, before), []
    for values, piece in zip((before, settings(latency, **change), before), np.split(chord, 3), strict=True):
        engine.set(values)
        pieces.append(engine.process(piece)[0][:, 0])
    treble = signal.sosfilt(signal.butter(8, 4000, "high", fs=RATE, output="sos"), np.concatenate(pieces))
    assert np.abs(treble[RATE // 2 :]).max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), [METHODS, METHODS[::-1]])
def test_a_change_of_method_ends_at_that_method(first, second):
    engine = Engine(RATE, settings(method=first, voice=-30))
    engine.process(mix())
    engine.set(settings(method=second))
    heard = engine.process(mix())[0]
    to_first, to_second = (error_db(played(mix(), method=method, voice=-30), heard) for method in (first, second))
    assert to_second < to_first - 3


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_it_recovers_from_silence_and_garbage(method):
    garbage = np.resize(np.float32([np.nan, 60, np.inf, -60, 1e-40, 1e30]), (RATE // 10, 2))
    engine = Engine(RATE, settings(method=method, voice=-30, hold=True))
    assert np.isfinite(engine.process(np.concatenate([mix(), garbage, np.zeros((60 * RATE, 2), np.float32)]))[0]).all()
    assert np.isfinite(engine.states[BALANCE].voice_share).all()
    engine.set(settings(hold=False))
    assert error_db(music(), engine.process(mix())[0]) < error_db(music(), mix()) - 6


@pytest.mark.slow
@pytest.mark.parametrize("latency", LATENCIES)
def test_the_mixer_runs_on_top(latency):
    presenter = np.roll(speech(), RATE // 3, axis=0)
    engine = Engine(RATE, settings(latency, voice=-12))
    out, stem = engine.process(mix(), presenter)
    alone = Engine(RATE, settings(latency, voice=-12)).process(mix())[0]
    assert level_db((out - stem[:, None])[LEAD_IN:]) < level_db(alone[LEAD_IN:]) - 0.5
    assert level_db(stem) > level_db(presenter) - 0.5

import numpy as np
import pyloudnorm
import pytest
from mixing import RATE, Mix, level_db, music, speech

from talkover.dsp.engine.engine import Engine
from talkover.presets.library import load_named

STREAM = load_named("stream").over()


def lufs(audio, from_s=0, to_s=None):
    part = audio[round(from_s * RATE) : to_s and round(to_s * RATE)]
    return pyloudnorm.Meter(RATE).integrated_loudness(part if part.ndim == 2 else np.column_stack([part, part]))


def at_lufs(audio, wanted):
    return audio * np.float32(10 ** ((wanted - lufs(audio)) / 20))


def gains_db(before, after, step=RATE // 2):
    powers = [np.sum(audio.reshape(-1, step, 2) ** 2, axis=(1, 2)) for audio in (before, after)]
    return 10 * np.log10(powers[1] / powers[0])


@pytest.mark.parametrize(("preset", "target"), [("stream", -16), ("r128", -23)])
def test_loud_and_quiet_masters_come_out_even_and_steady(preset, target):
    songs = np.concatenate([at_lufs(music(14), level) for level in (-9, -20, -10)])
    out, _ = Engine(RATE, load_named(preset).over()).process(songs)
    for start_s in (0, 14, 28):
        assert lufs(out, start_s + 8, start_s + 14) == pytest.approx(target, abs=1.5)
        assert np.ptp(gains_db(songs, out)[2 * start_s + 18 : 2 * start_s + 28]) < 1.5, "no pumping"
    assert lufs(out, 28.3, 29.3) < target + 7, "the loud song does not blast"


@pytest.mark.parametrize(("song_lufs", "voice_lufs"), [(-9, -36), (-20, -18), (None, -36), (None, -18)])
def test_any_presenter_comes_out_at_the_target(song_lufs, voice_lufs):
    song = at_lufs(music(10), song_lufs) if song_lufs else 0 * music(10)
    assert lufs(Mix(song, at_lufs(speech(10, -30, 3, 10), voice_lufs), STREAM).out, 5) == pytest.approx(-16, abs=2.5)


def test_noise_is_not_raised_in_silence():
    hiss = np.float32(np.random.default_rng(0).normal(0, 10 ** (-65 / 20), (10 * RATE, 3)))
    song = np.pad(at_lufs(music(4), -24), ((0, 6 * RATE), (0, 0)))
    mix = Mix(song + hiss[:, :2], at_lufs(speech(10, -30, 1, 5), -36) + hiss[:, 2], STREAM)
    assert mix.lift_db(3, 5) > 12
    assert level_db(mix.out, 7.5) < level_db(hiss[:, 0] + hiss[:, 2], 7.5) + 0.5


def test_it_does_not_undo_a_fader():
    song = at_lufs(music(10), -12)
    assert lufs(Engine(RATE, STREAM | {"in.gain": -10.0}).process(song)[0], 4) == pytest.approx(-26, abs=1)


def test_switched_off_it_glides_back_and_then_changes_nothing():
    tone, engine = np.float32(0.5 * np.sin(2 * np.pi * 220 * np.arange(3 * RATE) / RATE))[:, None], Engine(RATE, STREAM)
    levelled, _ = engine.process(tone)
    engine.set(load_named("broadcast").over())
    out, _ = engine.process(tone)
    assert level_db(levelled, 2) < level_db(tone) - 6
    assert level_db(np.concatenate([levelled, out]), 2.9, 3.5, (3000, 20000)) < level_db(tone) - 80
    assert np.array_equal(out[-1000:, :1], tone[-1000:])


def test_a_noise_at_the_microphone_does_not_make_the_show_louder():
    noise = at_lufs(np.float32(np.random.default_rng(0).normal(size=8 * RATE)), -14)
    assert lufs(Mix(at_lufs(music(8), -12), noise, STREAM).out, 4) == pytest.approx(-16, abs=1.5)

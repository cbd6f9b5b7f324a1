"""The files of `--mic` and `--cart`."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds
from media import NOISE, RATE, decoded, render

from talkover.dsp.errors import TalkoverError
from talkover.tools.demo.scene import VOICE_DB, voice
from talkover.tools.offline.starts import Clip, with_starts

PLAIN = {"out.bypass": True}


@pytest.fixture
def silence(tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros((RATE, 2)), RATE)
    return tmp_path / "silence.wav"


def speech(rate_hz, seconds):
    return voice(rate_hz, VOICE_DB)[: seconds * rate_hz]


@pytest.mark.parametrize(
    ("text", "seconds"), [("8", 8), ("8.5s", 8.5), ("1:30", 90), ("1:00:02,5", 3602.5), ("250 ms", 0.25)]
)
def test_a_start_is_written_as_people_write_it(text, seconds):
    assert [mic.start_s for mic in with_starts([Path("a"), Path("b")], [text])] == [seconds] * 2


@pytest.mark.parametrize(
    ("mics", "starts"), [(1, ["-1"]), (1, ["nan"]), (1, ["25:00:00"]), (0, ["1"]), (3, ["1", "2"])]
)
def test_a_wrong_start_is_refused(mics, starts):
    with pytest.raises(TalkoverError, match="--mic-start"):
        with_starts([Path("a")] * mics, starts)


def test_the_voice_starts_when_it_is_told_to(silence, tmp_path):
    soundfile.write(tmp_path / "voice.wav", words := speech(RATE, 1), RATE, "FLOAT")
    out = soundfile.read(render(silence, "out.wav", PLAIN, mics=[Clip(tmp_path / "voice.wav", 1.5)]))[0]
    np.testing.assert_allclose(out[:, 0], np.pad(words, (round(1.5 * RATE), 0)), atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "words"), [("speech", ""), ("noise", "no speech was heard in"), ("zeros", "is silent")]
)
def test_a_file_with_no_speech_is_noted_even_if_muted(silence, tmp_path, capsys, kind, words):
    audio = {"speech": speech(RATE, 2), "noise": NOISE, "zeros": 0 * NOISE}[kind]
    soundfile.write(tmp_path / "mic.wav", audio, RATE)
    render(silence, "out.wav", {"mic.mute": True}, mics=[Clip(tmp_path / "mic.wav")])
    notes = [line for line in capsys.readouterr().err.splitlines() if "mic.wav" in line]
    assert [words in line for line in notes] == [True] * bool(words)


def test_microphones_of_other_rates_and_lengths_are_mixed_into_one_stem(silence, tmp_path):
    soundfile.write(tmp_path / "a.flac", speech(16000, 1), 16000)
    soundfile.write(tmp_path / "b.wav", speech(44100, 2), 44100)
    mics = "--mic", "a.flac", "--mic-start", "0", "--mic", "b.wav", "--mic-start", "1"
    succeeds("render", "broadcast", "--in", silence, *mics, "-o", "out.wav", "--stems", ".", cwd=tmp_path)
    stem, expected = soundfile.read(tmp_path / "mic.wav")[0][:, 0], np.r_[speech(RATE, 1), speech(RATE, 2)]
    assert len(stem) == len(expected)
    assert all(np.corrcoef(stem[part], expected[part])[0, 1] > 0.9 for part in (slice(RATE), slice(RATE, None)))
    first, second = (soundfile.read(tmp_path / f"mic{number}.wav")[0][:, 0] for number in (1, 2))
    np.testing.assert_allclose(first + second, stem, atol=1e-6)
    assert max(np.abs(first[RATE + 2000 :]).max(), np.abs(second[:RATE]).max()) < 1e-6


@pytest.mark.parametrize("channels", [2, 6])
def test_jingles_play_when_they_are_told_to_and_have_a_stem(tmp_path, channels):
    soundfile.write(tmp_path / "hum.wav", np.full((2 * RATE, channels), 0.04), RATE, "FLOAT", format="WAVEX")
    soundfile.write(tmp_path / "stereo.wav", jingle := NOISE[: RATE // 2] / 2, RATE, "FLOAT")
    soundfile.write(tmp_path / "mono.wav", jingle[:, 0], RATE, "FLOAT")
    carts = [Clip(tmp_path / "stereo.wav", 0.5), Clip(tmp_path / "mono.wav", 2)]
    out = decoded(render(tmp_path / "hum.wav", "out.mka", {"cart.duck": 20}, tmp_path, carts=carts), channels)
    music, cart = (soundfile.read(tmp_path / f"{name}.wav")[0] for name in ("in", "cart"))
    expected = np.concatenate([0 * jingle, jingle, 0 * jingle, 0 * jingle, jingle[:, [0, 0]]])
    np.testing.assert_allclose(cart, expected, atol=1e-6)
    np.testing.assert_allclose(music[RATE - 1000], music[RATE // 4] / 10, rtol=0.02)
    np.testing.assert_allclose((out[:, :2] - cart)[RATE - 1000], 0.004, rtol=0.02)


def test_a_stereo_microphone_has_a_stereo_stem(silence, tmp_path):
    soundfile.write(tmp_path / "jingle.wav", NOISE, RATE, "FLOAT")
    render(silence, "out.wav", PLAIN | {"mic.stereo": True}, tmp_path, mics=[Clip(tmp_path / "jingle.wav")])
    np.testing.assert_allclose(soundfile.read(tmp_path / "mic.wav")[0], NOISE, atol=1e-4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--mic", "a"] * 5, "not 5"),
        (["--set", "mic2.gain=3"], "mic2"),
        (["--set", "cart.duck=3"], "--cart"),
        (["--set", "mic.talkback=on"], "--studio"),
        (["--cart", "a", "--cart-start", "soon"], "--cart-start"),
    ],
)
def test_a_microphone_too_many_or_a_part_that_is_not_there_is_refused(silence, words, cause):
    assert cause in refusal("render", "broadcast", "--in", silence, "-o", silence.with_name("out.wav"), *words)

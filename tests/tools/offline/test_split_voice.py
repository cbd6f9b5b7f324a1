import numpy as np
import pytest
import soundfile
from command import refusal, succeeds

from talkover.tools.demo.scene import scene

RATE = 44100


def split(tmp_path, mix, *words):
    soundfile.write(tmp_path / "mix.wav", mix, RATE, "FLOAT")
    succeeds("split", "voice", tmp_path / "mix.wav", "-o", tmp_path / "parts", *words)
    parts = [soundfile.read(tmp_path / "parts" / f"{name}.wav") for name in ("voice", "background")]
    assert [(audio.shape, rate) for audio, rate in parts] == [(mix.shape, RATE)] * 2
    np.testing.assert_allclose(parts[0][0] + parts[1][0], mix, atol=1e-5)
    return parts[0][0]


@pytest.mark.slow
@pytest.mark.parametrize("words", [(), ("--method", "nmf")])
def test_the_voice_comes_out_in_time_and_the_parts_add_up_even_over_full_scale(tmp_path, words):
    tracks = 20 * scene(RATE)[: 8 * RATE]
    music, speech = tracks[:, :2], 3 * tracks[:, 2:]
    voice = split(tmp_path, music + speech, *words)
    assert np.std(voice - speech) < 0.6 * np.std(music)


@pytest.mark.slow
def test_the_voice_is_found_with_one_channel_inverted(tmp_path):
    tracks = scene(RATE)[: 6 * RATE]
    music, speech = tracks[:, :2] * [1, -1], 3 * tracks[:, 2:] * [1, -1]
    assert np.std((split(tmp_path, music + speech) - speech)[3 * RATE :]) < 0.6 * np.std(music)


@pytest.mark.slow
@pytest.mark.parametrize("frames", [0, 100, 65536])
def test_mono_stays_mono_at_any_length(tmp_path, frames):
    split(tmp_path, scene(RATE)[:frames].sum(axis=1))


def test_a_wrong_method_gets_one_line(tmp_path):
    assert "neural or nmf" in refusal("split", "voice", "mix.wav", "-o", tmp_path, "--method", "magic")


def test_the_input_is_never_replaced(tmp_path):
    soundfile.write(tmp_path / "voice.wav", np.zeros(100), RATE)
    assert "is an input" in refusal("split", "voice", tmp_path / "voice.wav", "-o", tmp_path)

import json

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import DEFAULTS, PARAMETERS
from talkover.tools.audio.reader import read_audio
from talkover.tools.offline.render import Rendering, render_file
from talkover.tools.offline.starts import Clip


def tone(rate_hz, seconds, hz=440):
    return (0.2 * np.sin(2 * np.pi * hz * np.arange(round(rate_hz * seconds)) / rate_hz)).astype(np.float32)


@pytest.fixture
def music(tmp_path):
    soundfile.write(tmp_path / "music.wav", np.stack([tone(44100, 2), tone(44100, 2, 660)], axis=1), 44100, "FLOAT")
    return tmp_path / "music.wav"


def render(programme, output, mic=None, stems=None, block=None):
    render_file(Rendering(DEFAULTS, [Clip(mic)] if mic else [], block=block), programme, output, stems)
    return soundfile.read(output, dtype="float32")[0]


def test_music_alone_comes_out_bit_for_bit_as_float(music, tmp_path):
    succeeds("render", "broadcast", "--in", music, "-o", tmp_path / "out.wav")
    assert soundfile.info(tmp_path / "out.wav").subtype == "FLOAT"
    assert np.array_equal(soundfile.read(tmp_path / "out.wav")[0], soundfile.read(music)[0])


def test_a_longer_microphone_at_another_rate_sets_the_length_and_the_stems_add_up(music, tmp_path):
    soundfile.write(tmp_path / "voice.flac", tone(16000, 3, 200), 16000)
    out = render(music, tmp_path / "out.wav", tmp_path / "voice.flac", tmp_path / "stems")
    programme, voice = (soundfile.read(tmp_path / "stems" / name)[0] for name in ("in.wav", "mic.wav"))
    assert out.shape == (3 * 44100, 2)
    np.testing.assert_allclose(programme + voice, out, atol=1e-7)
    np.testing.assert_allclose(voice[1000:-1000, 0], tone(44100, 3, 200)[1000:-1000], atol=1e-3)


@pytest.mark.parametrize("suffix", ["flac", "ogg", "mp3"])
def test_compressed_files_go_out_and_come_back_in(music, tmp_path, suffix):
    decoded = render(music, tmp_path / f"out.{suffix}")
    np.testing.assert_allclose(decoded[2000:-2000], soundfile.read(music)[0][2000:-2000], atol=0.02)
    np.testing.assert_allclose(render(tmp_path / f"out.{suffix}", tmp_path / "again.wav"), decoded, atol=1e-6)


@pytest.mark.parametrize("frames", [0, 1, 65536])
def test_mono_of_any_length_becomes_stereo_of_that_length(tmp_path, frames):
    soundfile.write(tmp_path / "mono.wav", np.full(frames, 0.25), 48000)
    assert np.array_equal(render(tmp_path / "mono.wav", tmp_path / "out.wav"), np.full((frames, 2), 0.25))


def test_surround_is_downmixed_and_said_so(tmp_path, capsys):
    soundfile.write(tmp_path / "film.wav", np.tile([0.1, 0.2, 0.1, 0.9, 0.0, 0.1], (9, 1)), 48000, "FLOAT")
    np.testing.assert_allclose(read_audio(tmp_path / "film.wav")[0], [0.1707, 0.3414], atol=1e-4)
    assert "downmixing" in capsys.readouterr().err


def test_a_nan_does_not_spread_through_the_resampler(tmp_path):
    voice = tone(16000, 1)
    voice[8000] = np.nan
    soundfile.write(tmp_path / "voice.wav", voice, 16000, "FLOAT")
    np.testing.assert_allclose(
        read_audio(tmp_path / "voice.wav", 48000)[999:-999, 0], tone(48000, 1)[999:-999], atol=0.01
    )


@pytest.mark.parametrize(
    ("programme", "output", "cause"),
    [
        ("absent.wav", "out.wav", "No such file"),
        ("notes.wav", "out.wav", "not WAV"),
        (".", "out.wav", "folder"),
        ("music.wav", "music.wav", "is an input"),
        ("music.wav", "out.txt", "must end in"),
        ("music.wav", "music.wav/out.wav", "a file stands where"),
    ],
)
def test_a_wrong_file_is_named_and_nothing_is_written(music, tmp_path, programme, output, cause):
    (tmp_path / "notes.wav").write_text("not audio")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(TalkoverError, match=cause):
        render(tmp_path / programme, tmp_path / output)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("assignment", "words"),
    [("mixer.clarty=3", "did you mean mixer.clarity?"), ("mixer.depth=99", "0 to 40 dB"), ("loud", "NODE.PARAM=VALUE")],
)
def test_a_wrong_set_gets_one_line(music, tmp_path, assignment, words):
    assert words in refusal("render", "broadcast", "--in", music, "-o", tmp_path / "out.wav", "--set", assignment)


def test_presets_params_and_check_tell_what_there_is():
    assert "broadcast" in succeeds("presets")
    assert [row["name"] for row in json.loads(succeeds("params", "--json"))] == list(PARAMETERS)
    assert "mixer.method = formant" in succeeds("check", "formant")
    assert "did you mean broadcast?" in refusal("check", "brodcast")

"""Every layout, with its channels in their places."""

import subprocess

import av
import numpy as np
import pytest
import soundfile
from media import RATE, ffmpeg

from talkover.tools.audio.containers.encoders import AAC, AC3, ALAC, EAC3, OPUS
from talkover.tools.audio.layouts import DOWNMIX
from talkover.tools.audio.reader import AudioReader, read_audio

_LISTED = subprocess.run(["ffmpeg", "-v", "0", "-layouts"], capture_output=True, text=True, check=True).stdout
LAYOUTS = {
    name: channels.split("+")
    for name, channels in map(str.split, _LISTED.partition("DECOMPOSITION\n")[2].splitlines())
    if channels.count("+") > 1 and name != "7.2.3"  # a WAV cannot name its second LFE, and twelve are guessed as 7.1.4
}


def marked(layout, target, options):
    """Each loudspeaker gets a level of its own."""
    levels = {name: 0.01 * (1 + list(DOWNMIX).index(name)) for name in LAYOUTS[layout]}
    tones = "|".join(f"{level}*sin(400*t)" for level in levels.values())
    return ffmpeg(f"-f lavfi -i 'aevalsrc={tones}:c={layout}:s={RATE}:d=0.3' {options}", target), levels


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "name", "options"),
    [
        *((layout, "a.wav", "-strict unofficial") for layout in LAYOUTS),
        *((layout, "a.flac", "") for layout in ("3.0", "6.0", "7.1(wide)")),
        *((layout, "a.ogg", "-q:a 9") for layout in ("3.0", "5.0", "6.1", "7.1")),
        ("6.1", "a.mkv", "-c:a flac"),
        ("7.1", "a.m4a", ""),
        ("5.1", "a.opus", ""),
        ("4.0", "a.ac3", ""),
        ("5.1", "a.caf", "-c:a alac"),
        ("3.1", "a.aiff", ""),
    ],
)
def test_each_channel_is_read_under_its_own_name(tmp_path, layout, name, options):
    path, levels = marked(layout, tmp_path / name, options)
    with AudioReader(path, surround=True) as reader:
        found = dict(zip(reader.layout, 2**0.5 * reader.read(RATE)[3000:12000].std(axis=0), strict=True))
    assert found == pytest.approx(levels, abs=0.004)


def test_the_downmix_of_6_0_keeps_its_fourth_channel(tmp_path):
    audio = read_audio(ffmpeg("-i noise.wav -af pan=6.0|BC=-1*c0 -c:a pcm_f32le", tmp_path / "a.wav"))
    assert audio.std(axis=0) == pytest.approx([0.025, 0.025], rel=0.02)


def test_a_layout_that_is_not_stated_is_guessed_aloud(tmp_path, capsys):
    soundfile.write(tmp_path / "a.wav", np.tile([0, 0, 0.5], (9, 1)), RATE)
    assert read_audio(tmp_path / "a.wav")[0] == pytest.approx([0.3535, 0.3535], abs=1e-3)
    assert "taking them as FL FR FC" in capsys.readouterr().err


@pytest.mark.parametrize("encoder", [AAC, AC3, ALAC, EAC3, OPUS], ids=lambda encoder: encoder.name)
def test_an_encoder_keeps_each_channel_in_its_place_in_every_layout_that_it_is_given(tmp_path, encoder):
    for layout in encoder.layouts:
        levels = {channel.name: 0.05 * n for n, channel in enumerate(av.AudioLayout(layout).channels, 1)}
        tones = np.float32(np.outer(list(levels.values()), np.sin(0.008 * np.arange(9600))))
        frame = av.AudioFrame.from_ndarray(tones, "fltp", layout)
        frame.sample_rate, frame.pts = RATE, 0
        with av.open(tmp_path / "a.mka", "w") as file:
            track = file.add_stream(encoder.name, RATE, dict(encoder.options), layout=layout)
            track.bit_rate = encoder.bit_rate(tuple(levels))
            file.mux([*track.encode(frame), *track.encode(None)])
        with AudioReader(tmp_path / "a.mka", surround=True) as reader:
            found = dict(zip(reader.layout, reader.read(RATE)[3000:8000].max(axis=0), strict=True))
        assert found == pytest.approx(levels, abs=0.02), layout

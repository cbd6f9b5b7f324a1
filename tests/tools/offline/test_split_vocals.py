import numpy as np
import pytest
import soundfile
from command import refusal, succeeds
from matplotlib.image import imread

from talkover.dsp.core.spectrogram import hop_at
from talkover.dsp.vocals.segments import Piece
from talkover.tools.demo.song import singer, song
from talkover.tools.offline.melody_picture import MAX_COLUMNS, MelodyPicture


def saved(path, audio, rate):
    soundfile.write(path, audio, rate, "FLOAT")
    return path


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "channels"), [(44100, 2), (8000, 1)])
def test_stems_keep_rate_and_channels_and_add_up_to_the_song(tmp_path, rate, channels):
    voice, band = (part[:, :channels] for part in song(rate, 4))
    succeeds("split", "vocals", saved(tmp_path / "song.wav", voice + band, rate), "-o", tmp_path / "parts")
    (vocals, vocals_rate), (rest, rest_rate) = (
        soundfile.read(tmp_path / "parts" / f"{name}.wav", always_2d=True) for name in ("vocals", "accompaniment")
    )
    assert vocals_rate == rest_rate == rate
    np.testing.assert_allclose(vocals + rest, voice + band, atol=1e-7)
    assert np.sum((vocals - voice) ** 2) < 0.2 * np.sum(voice**2)

    table = tmp_path / "parts" / "f0.csv"
    assert table.read_text().startswith("seconds,hertz\n0.000,")
    seconds, found_hz = np.loadtxt(table, delimiter=",", skiprows=1).T
    true_hz = singer(rate, len(voice))[1][(seconds * rate).astype(int)]
    assert np.mean(np.abs(found_hz - true_hz) <= 0.03 * true_hz) > 0.8


def test_picture_shows_the_melody_whatever_the_song_is_called(tmp_path):
    source = saved(tmp_path / "$\\frac{ 歌 $.wav", sum(song(16000, 2)), 16000)
    succeeds("split", "vocals", source, "-o", tmp_path, "--picture", tmp_path / "melody.png")
    pixels = imread(tmp_path / "melody.png")
    assert np.sum(pixels[..., 0] - pixels[..., 2] > 0.5) > 500


def test_picture_of_a_long_show_keeps_a_bounded_and_even_sample():
    picture, hops = MelodyPicture(8000), 901
    silence = np.zeros((hops * hop_at(8000), 1), np.float32)
    for start in range(0, 12 * hops, hops):
        picture.add(Piece(silence, silence, np.zeros(hops), np.arange(start, start + hops)))
    assert len(picture._levels) == len(picture._f0_hz) <= MAX_COLUMNS
    np.testing.assert_array_equal(picture._f0_hz, np.arange(0, 12 * hops, 4))


def test_file_with_no_samples_gives_empty_results(tmp_path):
    source = saved(tmp_path / "song.wav", np.zeros((0, 2)), 48000)
    succeeds("split", "vocals", source, "-o", tmp_path, "--picture", tmp_path / "melody.png")
    assert soundfile.info(tmp_path / "vocals.wav").frames == 0
    assert (tmp_path / "f0.csv").read_text() == "seconds,hertz\n"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["missing.wav", "-o", "parts"], "No such file"),
        (["vocals.wav", "-o", "."], "is an input"),
        (["vocals.wav", "-o", "vocals.wav"], "a file stands where its folder should be"),
        (["vocals.wav", "-o", "parts", "--method", "rpca_f0"], "did you mean rpca-f0?"),
        (["vocals.wav", "-o", "parts", "--picture", "melody.gif"], "must end in .png"),
    ],
)
def test_mistakes_are_named_and_leave_nothing_behind(tmp_path, words, cause):
    source = saved(tmp_path / "vocals.wav", np.zeros(100), 8000)
    assert cause in refusal("split", "vocals", *words, cwd=tmp_path)
    assert list(tmp_path.iterdir()) == [source]

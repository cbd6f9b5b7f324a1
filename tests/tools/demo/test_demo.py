import matplotlib.image
import numpy as np
import soundfile
from command import refusal, succeeds
from mixing import level_db

from talkover.tools.demo.scene import link
from talkover.tools.lab.score.measures import estoi


def test_the_demo_records_the_plain_sum_and_a_clearer_mix_with_a_picture(tmp_path):
    assert "talkover run --connect" in succeeds("demo", cwd=tmp_path).partition("spectrogram.png")[2]
    plain, ours = (soundfile.read(tmp_path / "talkover-demo" / name)[0] for name in ("plain.wav", "talkover.wav"))
    tracks = link(48000)
    np.testing.assert_allclose(plain, tracks[:, :2] + tracks[:, 2:], atol=1e-6)
    assert level_db(ours - plain, to_s=1.9) < -200
    assert level_db(ours - plain, len(plain) / 48000 - 1.5) < level_db(plain) - 40, "the song has come back"
    assert estoi(tracks[:, 2], ours.mean(axis=1)) > estoi(tracks[:, 2], plain.mean(axis=1)) + 0.25
    assert matplotlib.image.imread(tmp_path / "talkover-demo" / "spectrogram.png").std() > 0.1


def test_playing_aloud_with_no_server_gets_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("JACK_DEFAULT_SERVER", "talkover-absent")
    assert "no JACK server is running" in refusal("demo", "--play", cwd=tmp_path)

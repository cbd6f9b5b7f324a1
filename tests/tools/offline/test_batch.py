"""Several files, and folders."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from command import talkover
from media import NOISE, RATE

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import DEFAULTS
from talkover.presets.files import written_whole
from talkover.tools.offline.batch import plan, split_each
from talkover.tools.offline.render import Rendering, render_all


def songs(folder, *names):
    """Each is as many hundred frames long as its place in the list."""
    for number, name in enumerate(names, 1):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / name, NOISE[: 100 * number], RATE)
    return [folder / name for name in names]


def lengths(folder, pattern="*.*"):
    return {str(path.relative_to(folder)): soundfile.info(path).frames // 100 for path in folder.rglob(pattern)}


def test_a_bad_file_is_reported_and_the_rest_get_stems_of_their_own(tmp_path):
    songs(tmp_path, "a.wav", "a.flac", "-b: 5%.wav")
    (tmp_path / "bad.mp3").write_text("not audio")
    words = "split", "directions", "--method", "hard", "-o", "stems", "--", "a.wav", "bad.mp3", "a.flac", "-b: 5%.wav"
    done = talkover(*words, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (1, "")
    assert "3 of 4: a.flac to stems/a (flac)" in done.stderr
    assert done.stderr.endswith("1 of 4 files failed: bad.mp3\n")
    assert lengths(tmp_path / "stems", "3.wav") == {"a (wav)/3.wav": 1, "a (flac)/3.wav": 2, "-b: 5%/3.wav": 3}


def test_a_folder_keeps_its_shape_and_its_results_are_not_taken_again(tmp_path):
    songs(tmp_path, "cd1/1.flac", "cd2/1.flac", "x.aiff", "x.wav", ".hidden.wav")
    (tmp_path / "cover.jpg").touch()
    for _ in range(2):
        render_all(Rendering(DEFAULTS), [tmp_path], tmp_path / "out", tmp_path / "stems")
        assert lengths(tmp_path / "out") == {"cd1/1.flac": 1, "cd2/1.flac": 2, "x (aiff).wav": 3, "x (wav).wav": 4}
    assert lengths(tmp_path / "stems", "in.wav")["cd2/1/in.wav"] == 2


def test_no_two_results_have_one_name():
    inputs = ["x/a.mp3", "y/a.mp3", "z/x/A.mp3", "a (y).wav", "x/../x/a.mp3", "...mp3", "b.1.ogg", "b.2.ogg"]
    names = [str(job.name) for job in plan([Path(name) for name in inputs], [])]
    assert names == ["a", "a (y)", "A (2)", "a (y) (2)", "_...mp3", "b.1", "b.2"]


def test_no_result_replaces_an_input_of_another_job(tmp_path):
    inputs = songs(tmp_path, "in/a.wav", "in/b.wav", "other.wav")
    (tmp_path / "a.wav").symlink_to("other.wav")
    with pytest.raises(TalkoverError, match="2 of 3 files failed"):
        render_all(Rendering(DEFAULTS | {"out.gain": -6.0}), inputs, tmp_path, None)
    assert soundfile.info(tmp_path / "b.wav").frames == 200
    np.testing.assert_allclose(soundfile.read(tmp_path / "other.wav")[0], NOISE[:300], atol=1e-4)


@pytest.mark.parametrize(
    ("inputs", "output", "cause"),
    [(["a", "b"], "out.wav", "need a folder"), (["a", "b"], "-", "need a folder"), (["."], "out", "holds no audio")],
)
def test_a_wrong_request_is_refused_before_any_work(tmp_path, monkeypatch, inputs, output, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(TalkoverError, match=cause):
        render_all(Rendering(DEFAULTS), [Path(name) for name in inputs], Path(output), None)


def split_by_copying(inputs, folder):
    def split(song, into):
        with written_whole(into / "voice.wav") as draft:
            soundfile.write(draft, *soundfile.read(song), format="WAV")

    split_each(inputs, folder, ["voice.wav"], split)


def test_songs_split_one_at_a_time_all_keep_their_stems_and_the_last_has_the_fixed_names(tmp_path, capsys):
    a, b, other_a = songs(tmp_path, "a.wav", "b.flac", "x/a.wav")
    for song in a, b, other_a, b, a, b:
        split_by_copying([song], tmp_path / "stems")
    assert lengths(tmp_path / "stems") == {"voice.wav": 2, "a/voice.wav": 1, "b/voice.wav": 2, "a (2)/voice.wav": 3}
    assert capsys.readouterr().err.endswith(f"of a.wav, are now in {tmp_path}/stems/a\n")


def test_a_changed_file_replaces_its_own_stems_quietly(tmp_path, capsys):
    for names in ["mix.wav"], ["other.wav", "mix.wav"]:
        split_by_copying(songs(tmp_path, *names)[-1:], tmp_path / "stems")
    assert (lengths(tmp_path / "stems"), capsys.readouterr().err) == ({"voice.wav": 2}, "")


def test_a_failed_split_leaves_the_earlier_stems_where_they_are(tmp_path):
    split_by_copying(songs(tmp_path, "a.wav"), tmp_path / "stems")
    with pytest.raises(soundfile.LibsndfileError):
        split_by_copying([tmp_path / "missing.wav"], tmp_path / "stems")
    assert [path.name for path in (tmp_path / "stems").iterdir()] == ["voice.wav"]


def test_a_second_album_with_the_same_names_replaces_nothing(tmp_path):
    songs(tmp_path, "x/1.wav", "y/1.wav", "y/1 (2).wav")
    for album in "xyxy":
        split_by_copying([tmp_path / album], tmp_path / "stems")
    assert lengths(tmp_path / "stems") == {"1/voice.wav": 1, "1 (3)/voice.wav": 2, "1 (2)/voice.wav": 3}


def test_an_error_of_any_kind_does_not_stop_the_rest(tmp_path, capsys):
    with pytest.raises(TalkoverError, match="1 of 2 files failed"):
        split_by_copying([tmp_path / "missing.wav", *songs(tmp_path, "a.wav")], tmp_path / "stems")
    assert lengths(tmp_path / "stems") == {"a/voice.wav": 1}
    assert "missing.wav failed: LibsndfileError" in capsys.readouterr().err

import json

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds
from singing import sung

from talkover.dsp.errors import TalkoverError
from talkover.dsp.vocals.rpca import low_rank_part
from talkover.tools.demo.song import singer, song
from talkover.tools.lab.bench.vocals import textbook_rpca
from talkover.tools.lab.score.vocals.clips import RATE_HZ, pitch_figures, score_cases, score_instrumentals, sdr_db


@pytest.fixture
def songs(tmp_path):
    voice, band = song(RATE_HZ, 3)
    soundfile.write(tmp_path / "clip.flac", np.column_stack([band[:, 0], voice[:, 0]]), RATE_HZ)
    hz = singer(RATE_HZ, len(voice))[1][320::320]
    np.savetxt(tmp_path / "clip.pv", (hz > 0) * (69 + 12 * np.log2(np.maximum(hz, 1) / 440)))
    return tmp_path


def test_score_prints_the_figures_of_a_folder(songs):
    figures = json.loads(succeeds("score", "vocals", "--songs", songs, "--cases", 1))
    assert figures["nsdr_vocals_db"] > 7 and figures["pitch_accuracy"] > 0.8


def test_live_score_is_zero_at_neutral(songs):
    (neutral,) = score_cases(songs, 1, "live", {"engine.latency": "frame"})
    assert neutral == pytest.approx({"nsdr_accompaniment_db": 0, "error_under_singer_db": 0}, abs=1e-3)


def test_instrumental_score_counts_a_singer_as_lost_and_refuses_silence(tmp_path):
    soundfile.write(tmp_path / "clip.wav", sum(song(RATE_HZ, 2)), RATE_HZ)
    (figures,) = score_instrumentals(tmp_path, 1, "refined", {})
    assert figures["lost_db"] == pytest.approx(-3, abs=1.5) and figures["pitch_in_pauses"] > 0.8
    soundfile.write(tmp_path / "clip.wav", np.zeros(RATE_HZ), RATE_HZ)
    assert "of music at its start" in refusal("score", "vocals", "--songs", tmp_path, "--instrumental")


def test_singer_score_takes_a_folder_of_stems_and_names_one_that_is_missing(tmp_path):
    band, folder = song(RATE_HZ, 3)[1], tmp_path / "song"
    assert "a folder of stems" in refusal("score", "singer", "--stems", tmp_path)
    folder.mkdir()
    for name, stem in {
        "vocals": 0.05 * sung(RATE_HZ, len(band)),
        "bass": band,
        "drums": 0 * band,
        "other": 0.3 * band[::-1],
    }.items():
        soundfile.write(folder / f"{name}.wav", stem, RATE_HZ)
    figures = json.loads(succeeds("score", "singer", "--stems", tmp_path))
    assert figures["band_gain_db"] > 4 and 0 <= figures["instrumental_loss_db"] < 1
    (folder / "drums.wav").unlink()
    assert "no stem called drums" in refusal("score", "singer", "--stems", tmp_path)


def test_sdr_forgives_a_filter_and_counts_noise():
    clean, noise = np.random.default_rng(0).normal(size=(2, 100000))
    assert sdr_db(clean, np.convolve(clean, [0, 0.6, 0.8])[:-2] + 0.1 * noise) == pytest.approx(20, abs=0.2)


def test_pitch_is_right_within_half_a_semitone(tmp_path):
    (tmp_path / "clip.pv").write_text("69\n69\n69\n69\n0\n0\n")
    melody = np.column_stack([0.02 * np.arange(7), [0, 440, 452, 454, 0, 0, 200]])
    assert pitch_figures(tmp_path / "clip.pv", melody) == {"pitch_accuracy": 0.5, "pitch_in_pauses": 0.5}
    (tmp_path / "clip.pv").write_text("A4\n")
    with pytest.raises(TalkoverError, match="MIDI note"):
        pitch_figures(tmp_path / "clip.pv", melody)


def test_mono_clip_is_refused(tmp_path):
    soundfile.write(tmp_path / "mono.wav", song(RATE_HZ, 2)[0][:, 0], RATE_HZ)
    assert "singer on the right" in refusal("score", "vocals", "--songs", tmp_path)


def test_benchmarks_peer_solves_the_same_problem_as_we_do():
    matrix = np.random.default_rng(0).random((90, 60)) ** 4
    theirs = textbook_rpca(matrix, 1.0)
    assert np.linalg.norm(low_rank_part(matrix.astype(np.float32), 1.0, 1e-4) - theirs) < 0.1 * np.linalg.norm(theirs)

"""That the benchmark and the score measure what they say. No test here depends on speed."""

import json

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds
from mixing import RATE, music, speech

from talkover.tools.lab.bench import mixer, nodes
from talkover.tools.lab.bench.on_air.live import added_latency
from talkover.tools.lab.score.measures import Change, loudness_lufs
from talkover.tools.lab.score.mixer.words import contenders


@pytest.mark.slow
def test_the_mixer_is_timed_beside_a_peer_that_really_ducks():
    figures = list(mixer.measure())
    assert len(figures) == 5 and all(figure.ours > 0 and figure.theirs > 0 for figure in figures)


@pytest.mark.slow
def test_the_worst_callback_is_taken_while_the_canceller_really_works(monkeypatch):
    monkeypatch.setattr(nodes, "ROUNDS_FOR_WORST", 1)
    running, _ = nodes.worst_callbacks(mixer.talking()[: 3 * RATE])  # it raises if no loudspeakers are found
    assert running.ours > 0 and running.theirs > 0


@pytest.mark.parametrize(("latency", "samples"), [("zero", 0), ("frame", 896)])
def test_an_impulse_through_a_live_graph_shows_the_latency(latency, samples):
    figure = added_latency({"engine.latency": latency})
    assert (figure.ours, figure.theirs) == (samples, 0)


def test_loudness_is_calibrated_as_the_standard_says():
    assert loudness_lufs(np.sin(2 * np.pi * 997 / RATE * np.arange(RATE))) == pytest.approx(0, abs=0.01)


def test_a_plain_gain_has_no_colour_and_no_pumping():
    change = Change(music(2), music(2) / 10)
    found = (change.loudness_lu, change.fullness_db, change.colour_db, change.pumping_db)
    assert found == pytest.approx((-20, -20, 0, 0), abs=0.01)


@pytest.mark.slow
def test_the_recogniser_hears_every_contender_with_the_music_equally_loud():
    found = contenders(speech(5, end_s=3), music(5), {})
    gaps_lu = [loudness_lufs(bed) - loudness_lufs(voice) for voice, bed in found.values()]
    assert len(found) == 4 and np.ptp(gaps_lu) < 0.01
    assert all(Change(music(5), found[name][1]).pumping_db > 0.05 for name in ("ffmpeg", "lsp"))


def test_scoring_a_bypass_finds_no_gain(tmp_path):
    for name, audio in (("speech", speech(7)), ("music", music(10))):
        (tmp_path / name).mkdir()
        soundfile.write(tmp_path / name / "one.flac", audio, RATE)
    folders = ("--speech", tmp_path / "speech", "--music", tmp_path / "music")
    figures = json.loads(succeeds("score", "mixer", *folders, "--cases", 1, "--set", "out.bypass=on"))
    assert figures["estoi"] == figures["estoi_plain_sum"] < 0.8
    assert figures["louder_than_ducker_lu"] == pytest.approx(0, abs=0.01)
    assert "holds no recordings" in refusal("score", "mixer", "--speech", tmp_path, "--music", tmp_path)

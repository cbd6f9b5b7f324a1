import json

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds
from mixing import RATE, music, speech
from scipy import signal

from talkover.tools.lab.score.measures import loudness_lufs
from talkover.tools.lab.score.mixer.listeners import Listeners
from talkover.tools.lab.score.mixer.scene import master, true_peaks
from talkover.tools.lab.score.mixer.show import steadiness
from talkover.tools.lab.score.recordings import mean_figures


def test_a_mastered_song_is_loud_and_under_the_ceiling():
    song = master(music(2), -11)
    assert loudness_lufs(song) == pytest.approx(-11, abs=0.3)
    assert 20 * np.log10(true_peaks(song).max()) == pytest.approx(-1, abs=0.1)


def test_swells_return_and_false_ducks_are_read_from_the_gain():
    time_s = np.arange(38 * 50) / 50
    down = [(8, 12), (13, 25), (31, 33)]
    gains_db = -10.0 * sum((start_s <= time_s) & (time_s < stop_s) for start_s, stop_s in down)
    found = steadiness(gains_db, slice(8 * RATE, round(23.5 * RATE)))
    assert found == pytest.approx({"swells_per_minute": 4, "return_s": 1.5, "false_duck_percent": 25})


def test_a_fader_has_no_lead_over_itself_and_a_hole_in_the_song_shows_as_tilt():
    voice, song = speech(4), music(4)
    listeners, over_lu = Listeners(voice, song), loudness_lufs(voice) - loudness_lufs(song)
    faded = listeners.judge(2 * voice, song / 4, 10)
    assert faded["voice_over_music_lu"] == pytest.approx(over_lu + 18.06, abs=0.01)
    assert max(abs(faded[name]) for name in ("lead_db", "lead_small_db", "worst_tilt_db", "pumping_db")) < 0.25
    holed = signal.sosfilt(signal.butter(2, (300, 3000), "bandstop", fs=RATE, output="sos"), song, axis=0)
    assert listeners.judge(voice, np.float32(holed), 10)["worst_tilt_db"] > 15


def test_the_worst_case_counts_where_the_name_says_so():
    assert mean_figures([{"a": 1, "worst_b": 1}, {"a": 3, "worst_b": 3}]) == {"a": 2, "worst_b": 3}


def test_a_show_is_scored_from_folders(tmp_path):
    knocks = np.random.default_rng(0).normal(size=RATE) * np.logspace(-1, -40, RATE)
    recordings = {
        "speech": speech(4, end_s=3),
        "music": np.tanh(30 * music(4)) / 2,
        "noise": knocks,
        "mute": 0 * knocks,
    }
    for name, audio in recordings.items():
        (tmp_path / name).mkdir()
        soundfile.write(tmp_path / name / "one.flac", audio, RATE)
    others = ("--music", tmp_path / "music", "--noise", tmp_path / "noise", "--cases", 1)
    asked = ("--target", -23, "--gated", "--rivals", "--picture", tmp_path / "octaves.png")
    mixers = json.loads(succeeds("score", "show", "--speech", tmp_path / "speech", *others, *asked))
    figures = mixers.pop("talkover")
    assert len(mixers) == 6 and all(rival["worst_off_clarity_lu"] < 0.01 for rival in mixers.values())
    assert figures["worst_off_clarity_lu"] < 2 and figures["lead_db"] > mixers["fader"]["lead_db"] + 1
    assert (tmp_path / "octaves.png").read_bytes().startswith(b"\x89PNG")
    assert figures["swells_per_minute"] == 0 and 1.3 < figures["return_s"] < 2.2
    assert figures["false_duck_percent"] < 6 and figures["estoi"] > 0.6
    assert figures["worst_song_off_target_lu"] == pytest.approx(14, abs=1)
    assert "has no phrase" in refusal("score", "show", "--speech", tmp_path / "mute", *others)

"""`render podcast` on one episode, as a user runs it: what it sounds like, and what it says."""

import json
from typing import NamedTuple

import numpy as np
import pytest
import soundfile
from command import succeeds
from pyloudnorm import Meter

from talkover.tools.audio.reader import read_audio
from talkover.tools.demo.bed import bed
from talkover.tools.demo.scene import voice
from talkover.tools.lab.score.measures import loudness_lufs
from talkover.tools.lab.score.mixer.podcast import ebur128

RATE = 48000
HOST, GUEST, HOST_AGAIN, LENGTH_S = (3, 9), (11.5, 17.5), (24, 30), 32
ASIDE, ASIDE_ALOUD = (26, 28), (5, 7)


def span(from_s, to_s):
    return slice(round(from_s * RATE), round(to_s * RATE))


class Episode(NamedTuple):
    folder: object
    report: dict
    tracks: dict

    def lufs(self, track, *seconds):
        return loudness_lufs(self.tracks[track][span(*seconds)])

    def gain_db(self, track, source, *seconds):
        return self.lufs(track, *seconds) - self.lufs(source, *seconds)


@pytest.fixture(scope="module")
def episode(tmp_path_factory):
    """The guest is recorded 20 LU low, and each microphone hears the other presenter. The bed ends in a fade."""
    folder, words, spoken = tmp_path_factory.mktemp("episode"), voice(RATE, -22), np.zeros((2, LENGTH_S * RATE))
    spoken[0, span(*HOST)] = spoken[0, span(*HOST_AGAIN)] = words[span(0, 6)]
    spoken[1, span(*GUEST)] = words[span(7, 13)]
    spoken[0, span(*ASIDE)] *= 0.25
    mics = spoken + 0.12 * np.roll(spoken[::-1], 200, axis=1) + np.random.default_rng(0).normal(0, 2e-4, spoken.shape)
    fade_db = np.interp(np.arange(LENGTH_S * RATE) / RATE, [25, 31], [0, -24])
    tracks = {"anna": mics[0], "ben": mics[1] / 10, "bed": bed(RATE, len(fade_db), -18) * 10 ** (fade_db / 20)[:, None]}
    for name, audio in tracks.items():
        soundfile.write(folder / f"{name}.wav", audio, RATE, "FLOAT")
    words = "render podcast --mic anna.wav --mic ben.wav --in bed.wav -o episode.opus --bitrate 48"
    report = succeeds(*words.split(), "--stems", ".", "--json", "--picture", "levels.svg", cwd=folder)
    tracks |= {name: read_audio(folder / f"{name}.wav") for name in ("in", "mic", "mic1", "mic2")}
    return Episode(folder, json.loads(report), tracks)


@pytest.mark.slow
def test_the_encoded_file_is_on_target_and_under_the_ceiling(episode):
    lufs, peak_db = ebur128(episode.folder / "episode.opus")
    assert lufs == pytest.approx(-16, abs=0.3)
    assert peak_db < -1


def test_presenters_are_level_from_their_first_word(episode):
    guest, host = (Meter(RATE).integrated_loudness(episode.tracks["mic"][span(*turn)]) for turn in (GUEST, HOST))
    assert guest == pytest.approx(host, abs=0.5)
    first_word_db = episode.gain_db("mic", "ben", GUEST[0], GUEST[0] + 0.7)
    assert first_word_db == pytest.approx(episode.gain_db("mic", "ben", *GUEST), abs=1.5)


def test_an_aside_stays_softer(episode):
    assert episode.lufs("mic", *ASIDE) < episode.lufs("mic", *ASIDE_ALOUD) - 4


def test_the_bed_is_down_before_the_first_word_and_in_a_pause_and_up_in_a_break(episode):
    def cut_db(*seconds):
        return episode.gain_db("in", "bed", 0, 2) - episode.gain_db("in", "bed", *seconds)

    assert episode.lufs("mic", *HOST) - episode.lufs("in", *HOST) == pytest.approx(15, abs=1.5)
    assert [cut_db(HOST[0] - 0.1, HOST[0]), cut_db(10, 11)] == pytest.approx([cut_db(*HOST)] * 2, abs=2.5)
    assert cut_db(19.5, 22.5) == pytest.approx(0, abs=0.3)


def test_a_bed_that_was_faded_by_hand_keeps_its_fade(episode):
    assert episode.gain_db("in", "bed", 28, 30) == pytest.approx(episode.gain_db("in", "bed", 24, 26), abs=1.5)


def test_each_presenter_has_a_stem(episode):
    np.testing.assert_allclose(episode.tracks["mic1"] + episode.tracks["mic2"], episode.tracks["mic"], atol=1e-5)
    assert episode.lufs("mic1", *HOST) > episode.lufs("mic2", *HOST) + 25
    assert episode.lufs("mic2", *GUEST) > episode.lufs("mic1", *GUEST) + 25


def test_the_report_agrees_with_ffmpeg(episode):
    after, (anna, ben) = episode.report["after"], episode.report["presenters"]
    assert (after["loudness_lufs"], after["true_peak_db"]) == pytest.approx(
        ebur128(episode.folder / "episode.opus"), abs=0.2
    )
    assert (ben["file"], ben["speech_s"]) == ("ben.wav", pytest.approx(6, abs=1))
    before = ben["before"]["loudness_lufs"], ben["before"]["true_peak_db"]
    soundfile.write(episode.folder / "turn.wav", episode.tracks["ben"][span(*GUEST)], RATE, "FLOAT")
    assert before == pytest.approx(ebur128(episode.folder / "turn.wav"), abs=0.3)
    assert ben["after"]["loudness_lufs"] == pytest.approx(anna["after"]["loudness_lufs"], abs=1)
    assert anna["before"]["range_lu"] > anna["after"]["range_lu"] > 0


def test_the_picture_names_the_presenters(episode):
    assert all(word in (episode.folder / "levels.svg").read_text() for word in ("anna.wav", "ben.wav", "cut, dB"))

import json

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds

from talkover.tools.demo.scene import bed, voice

RATE = 48000


@pytest.fixture
def words(tmp_path):
    hiss = np.random.default_rng(0).normal(0, 0.05, (4 * RATE, 2))
    words = ["score", "balance", "--cases", 1]
    for kind, audio in {"speech": voice(RATE, -26), "music": bed(RATE, 4 * RATE, -26), "noise": hiss}.items():
        (tmp_path / kind).mkdir()
        soundfile.write(tmp_path / kind / "take.wav", audio, RATE)
        words += [f"--{kind}", tmp_path / kind]
    return words


def test_both_faders_are_scored(words):
    figures = json.loads(succeeds(*words, "--mono", "--set", "engine.latency=frame"))
    assert figures["pesq_gain"] > 0.1
    assert figures["background_gain_db"] > 2
    assert figures["estoi_speech_alone"] > 0.95


@pytest.mark.parametrize("peer", ["dialoguenhance", "rnnoise"])
def test_a_peer_is_scored_with_its_delay_taken_off(words, peer):
    assert json.loads(succeeds(*words, "--peer", peer))["estoi_gain"] > 0


def test_an_unknown_peer_gets_one_line(words):
    assert "did you mean rnnoise?" in refusal(*words, "--peer", "rnoise")

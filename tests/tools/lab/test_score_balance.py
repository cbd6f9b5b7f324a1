import json

import numpy as np
import pytest
import soundfile
from command import refusal, succeeds

from talkover.tools.demo.scene import bed, voice

pytestmark = pytest.mark.slow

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
    assert 0 < figures["under_clean_voice_lu"] < 3
    assert figures["estoi_speech_alone"] > 0.95


@pytest.mark.parametrize("peer", ["dialoguenhance", "rnnoise"])
def test_a_peer_is_scored_with_its_delay_taken_off(words, peer):
    assert json.loads(succeeds(*words, "--peer", peer))["estoi_gain"] > 0


def test_night_is_scored_beside_a_film_left_alone(words):
    ours, plain, quick = (
        json.loads(succeeds("score", "night", *words[2:], *peer))
        for peer in ((), ("--peer", "none"), ("--peer", "both"))
    )
    assert (plain["loud_over_speech_lu"], plain["speech_spread_lu"]) == pytest.approx((17.4, 12), abs=0.2)
    assert ours["worst_loudest_moment_over_speech_lu"] < 6 and ours["speech_spread_lu"] < 3
    assert quick["speech_spread_lu"] < 6


@pytest.mark.parametrize("peer", [(), ("--peer", "rnnoise")])
def test_a_denoiser_is_scored(words, peer):
    figures = json.loads(succeeds("score", "denoise", *words[2:6], *words[8:], *peer))
    assert figures["pesq_gain"] > 0.1 and figures["noise_cut_lu"] > 15 and figures["estoi_speech_alone"] > 0.95


def test_an_unknown_peer_gets_one_line(words):
    assert "did you mean rnnoise?" in refusal(*words, "--peer", "rnoise")

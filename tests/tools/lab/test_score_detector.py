import json

import numpy as np
import soundfile
from command import succeeds

from talkover.tools.demo.scene import voice

RATE_HZ = 48000


def test_a_real_voice_is_heard_at_once_even_in_a_long_reverberation_and_a_fan_is_not(tmp_path):
    fan = np.cumsum(np.random.default_rng(0).normal(0, 1e-4, 8 * RATE_HZ))
    for kind, audio in {"speech": voice(RATE_HZ, -26), "noise": fan}.items():
        (tmp_path / kind).mkdir()
        soundfile.write(tmp_path / kind / "take.wav", audio, RATE_HZ)
    folders = ("--speech", tmp_path / "speech", "--noise", tmp_path / "noise")
    figures = json.loads(succeeds("score", "detector", *folders, "--cases", 1))
    assert figures["voice_percent"] > 95
    assert figures["reverberant_voice_percent"] > 95
    assert figures["delay_ms"] < 100
    assert max(figures["phrase_delay_ms"], figures["gated_delay_ms"]) < 100
    assert figures["noise_percent"] == 0

"""A red lamp must be lit whenever listeners can hear the microphone, and only then."""

import numpy as np
import pytest
from mixing import RATE

from talkover.dsp.engine.engine import Engine

HOP = 256


def after_a_hop(engine, level=0.0):
    """The tallies, and the peak that went out."""
    hum = level * np.sin(np.arange(HOP, dtype=np.float32) * np.pi / 32)[:, None]
    out, _ = engine.process(0 * hum, [hum])
    return engine.meters().mic_tallies.tolist(), np.abs(out).max()


@pytest.mark.parametrize(
    ("values", "lit"),
    [
        ({}, [1, 1, 0, 0]),
        ({"mic.gain": -70}, [1, 1, 0, 0]),
        ({"mic.gain": -80}, [0, 1, 0, 0]),
        ({"mic2.mute": True}, [1, 0, 0, 0]),
        ({"mic.talkback": True}, [0, 1, 0, 0]),
        ({"mics.mute": True}, [0, 0, 0, 0]),
        ({"out.mic": False}, [0, 0, 0, 0]),
        ({"out.gain": -80}, [0, 0, 0, 0]),
    ],
)
def test_an_open_microphone_is_lit_though_nobody_speaks(values, lit):
    assert after_a_hop(Engine(RATE, values, mics=2))[0] == lit


@pytest.mark.parametrize("switch", ["mic.mute", "mic.talkback"])
def test_the_lamp_comes_on_with_the_first_sample_and_outlasts_the_fade(switch):
    engine = Engine(RATE, {switch: True})
    assert after_a_hop(engine, 0.1) == ([0, 0, 0, 0], 0)
    engine.set({switch: False})
    assert all(after_a_hop(engine, 0.1)[0][0] for _ in range(20))
    engine.set({switch: True})
    hops = [after_a_hop(engine, 0.1) for _ in range(20)]
    assert all(lit or peak < 1e-4 for (lit, *_), peak in hops) and not hops[-1][0][0]

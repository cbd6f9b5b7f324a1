import numpy as np
import pytest

from talkover.dsp.core.meters import MUSIC, MUSIC_LEFT, VOICE
from talkover.dsp.engine.engine import Engine
from talkover.dsp.master.spectrum_meter import CENTRES_HZ
from talkover.tools.demo.scene import scene

RATE_HZ = 48000
SPEECH_BANDS = (CENTRES_HZ > 500) & (CENTRES_HZ < 3000)


@pytest.fixture(scope="module")
def talking():
    return scene(RATE_HZ)[: 3 * RATE_HZ]


def play(tracks, values=None, watched=True, rate_hz=RATE_HZ):
    engine = Engine(rate_hz, values or {})
    engine.watch_spectrum(watched)
    output, _ = engine.process(tracks[:, :2], tracks[:, 2:])
    return output, engine.meters().spectrum


def test_watching_changes_no_sample_and_unwatched_it_does_nothing(talking):
    (seen, _), (unseen, power) = play(talking), play(talking, watched=False)
    assert np.array_equal(seen, unseen) and not power.any()


@pytest.mark.parametrize("rate_hz", [16000, 44100, 96000])
def test_a_tone_shows_at_its_pitch_and_at_its_level_after_the_fader(rate_hz):
    tone = np.float32(0.1) * np.sin(2 * np.pi * 1000 * np.arange(rate_hz) / rate_hz)
    _, power = play(np.column_stack([tone, tone, 0 * tone]), {"in.gain": -6.0}, rate_hz=rate_hz)
    assert power[MUSIC].argmax() == np.abs(CENTRES_HZ - 1000).argmin()
    assert 10 * np.log10(power[MUSIC].sum()) == pytest.approx(-23 - 6, abs=0.2)


def test_it_shows_the_cut_only_where_there_is_one(talking):
    _, power = play(talking)
    assert power[MUSIC_LEFT, SPEECH_BANDS].sum() < power[MUSIC, SPEECH_BANDS].sum() / 4 and power[VOICE].any()
    _, bypassed = play(talking, {"out.bypass": True})
    assert np.array_equal(bypassed[MUSIC_LEFT], bypassed[MUSIC])
    assert not play(talking, {"mic.mute": True})[1][VOICE].any()

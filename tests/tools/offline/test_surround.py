"""Surround keeps its channels: dialogue is worked on where it is, and the rest is background."""

import numpy as np
import pytest

from talkover.dsp.master.stage import LOOKING_AHEAD
from talkover.dsp.parameters import DEFAULTS
from talkover.tools.audio.layouts import usual_layout
from talkover.tools.demo.scene import VOICE_DB, voice
from talkover.tools.offline.surround import HOP, Surround

RATE = 48000
FL, FR, FC, LFE, BL, BR = range(6)
DIALOGUE = {"balance.voice": 2.0, "balance.background": -8.0}


@pytest.fixture(scope="module")
def speech():
    return voice(RATE, VOICE_DB)[: 3 * RATE]


@pytest.fixture
def ambience():
    return np.random.default_rng(0).normal(0, 0.01, (3 * RATE, 6)).astype(np.float32)


def through(programme, values, mic=None, piece=64 * HOP):
    engine = Surround(RATE, usual_layout(programme.shape[1]), DEFAULTS | values, int(mic is not None))
    late = engine.latency_samples
    inputs = [np.pad(audio, ((0, late), (0, 0))) for audio in (programme, mic) if audio is not None]
    pieces = ([audio[start : start + piece] for audio in inputs] for start in range(0, len(inputs[0]), piece))
    return np.concatenate([engine.process_stems(music, mics, None)[0] for music, *mics in pieces])[late:]


def gain_db(after, before):
    """Of the part that is in time with the input."""
    return 20 * np.log10(np.sum(after * before, axis=0) / np.sum(before * before, axis=0))


def test_neutral_changes_no_sample(ambience):
    ambience /= np.abs(ambience).max()
    assert np.array_equal(through(ambience, {}), ambience)


@pytest.mark.parametrize(("latency", "carriers"), [("frame", [FC]), ("zero", [FC]), ("frame", [FL, FR])])
def test_dialogue_rises_and_all_else_falls_in_time(ambience, speech, latency, carriers):
    ambience[:, carriers] = speech[:, None]
    expected_db = np.where(np.isin(range(6), carriers), 2, -8)
    assert gain_db(through(ambience, DIALOGUE | {"engine.latency": latency}), ambience) == pytest.approx(
        expected_db, abs=1
    )


@pytest.mark.slow
def test_a_fader_moves_every_channel_whatever_the_size_of_the_pieces(ambience):
    values = DIALOGUE | {"engine.latency": "frame"}
    faded = through(ambience, values | {"out.gain": -6.0}, piece=5 * HOP)
    np.testing.assert_allclose(faded, 10 ** (-6 / 20) * through(ambience, values), atol=2e-5)


def test_a_microphone_is_heard_in_the_centre_and_carves_every_channel(ambience, speech):
    out = through(10 * ambience, {}, speech[:, None])
    assert gain_db(out[:, FC], speech) > 2
    assert np.abs(np.corrcoef(speech, out[:, BL])[0, 1]) < 0.02
    bands = [np.abs(np.fft.rfft(audio[:, [FL, BR]], axis=0)[1500:9000]).mean(axis=0) for audio in (out, 10 * ambience)]
    assert max(bands[0] / bands[1]) < 0.6


def test_one_limiter_holds_all_channels_and_does_not_clip(ambience):
    time_s = np.arange(len(ambience)) / RATE
    ambience[:, BL] = np.where((time_s > 1) & (time_s < 2), 2, 0.1) * np.sin(2 * np.pi * 100 * time_s)
    out, loud = through(ambience, {"out.ceiling": -6.0}), slice(RATE + HOP, 2 * RATE - HOP)
    assert np.abs(out).max() <= 10 ** (-6 / 20) + 1e-6
    gain = 10 ** ((-6 - LOOKING_AHEAD.margin_db) / 20) / 2
    np.testing.assert_allclose(out[loud], gain * ambience[loud], atol=1e-4)
    assert np.array_equal(out[: RATE - 2 * HOP], ambience[: RATE - 2 * HOP])


def test_peaks_between_the_samples_are_held_too(ambience):
    ambience[:, BR] = np.sin(np.pi / 2 * np.arange(len(ambience)) + np.pi / 4)  # each sample is 3 dB under the crest
    assert np.abs(through(ambience, {"out.ceiling": -2.0})[RATE:-RATE, BR]).max() < 10 ** (-5 / 20)

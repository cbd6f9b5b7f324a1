"""The ways in which a real microphone arrives."""

import numpy as np
import pytest
from mixing import RATE, Mix, level_db, music, speech

SILENCE = np.zeros((3 * RATE, 2), np.float32)


@pytest.mark.parametrize("ports", [(1, 0), (0, 1), (1, 1), (1, 0.3), (0.01, 1)], ids=str)
def test_one_port_or_both_give_a_centred_voice_at_full_level(ports):
    out = Mix(SILENCE, np.outer(speech(3), ports)).out
    np.testing.assert_allclose(out, np.column_stack([speech(3)] * 2), atol=1e-6)


def test_hiss_on_the_unused_port_does_not_halve_the_voice():
    hiss = np.random.default_rng(0).normal(0, 1e-4, 3 * RATE)
    out = Mix(SILENCE, np.column_stack([speech(3), hiss])).out
    assert level_db(out) == pytest.approx(level_db(speech(3)), abs=0.1)


def test_a_balanced_plug_in_a_stereo_socket_does_not_cancel():
    out = Mix(SILENCE, np.outer(speech(3), (1, -1))).out
    np.testing.assert_allclose(out[RATE // 8 :, 0], speech(3)[RATE // 8 :], atol=1e-4)


def test_a_presenter_on_each_port_is_heard_at_full_level():
    first, second = speech(3, end_s=1.4), speech(3, start_s=1.5)
    np.testing.assert_allclose(Mix(SILENCE, np.column_stack([first, second])).out[:, 0], first + second, atol=1e-5)


def test_a_dc_offset_is_removed_and_ducks_nothing():
    mix = Mix(music(3), np.full(3 * RATE, 0.1))
    assert mix.music_untouched()
    assert np.abs(mix.voice[2 * RATE :]).max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [
        lambda voice: voice + 0.1,
        lambda voice: np.clip(20 * voice, -1, 1) / 20,
        lambda voice: voice * (np.arange(len(voice)) % 24000 > 500),
        lambda voice: voice + 0.05 * np.sin(2 * np.pi * 25 / RATE * np.arange(len(voice))),
        lambda voice: voice + np.random.default_rng(0).normal(0, 0.004, len(voice)),
        lambda voice: voice + 0.05 * music(4)[:, 0],
    ],
    ids=["offset", "clipped", "dropouts", "rumble", "hiss", "loudspeakers"],
)
def test_a_spoiled_voice_still_gets_its_room(spoil):
    assert Mix(music(4), spoil(speech(4))).cut_db(2) == pytest.approx(Mix(music(4), speech(4)).cut_db(2), abs=3)

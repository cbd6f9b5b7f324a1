"""What a listener would notice, and the scores would not."""

import numpy as np
import pytest
from mixing import RATE, Mix, music, speech
from scipy import signal

from talkover.tools.lab.score.measures import estoi


def tone(hz, seconds):
    return np.float32(np.column_stack([0.1 * np.sin(2 * np.pi * hz * np.arange(seconds * RATE) / RATE)] * 2))


@pytest.mark.parametrize("hz", [55, 110, 440, 3000])
def test_a_pure_tone_gets_no_zipper_noise(hz):
    """A gain that stepped once a hop would put sidebands 188 Hz from the tone, and at each multiple."""
    heard = Mix(tone(hz, 5), speech(5, start_s=1, end_s=4)).music[:, 0]
    bins_hz, power = signal.welch(heard, RATE, "blackmanharris", 8192)
    assert 10 * np.log10(power[np.abs(bins_hz - hz) > 150].sum() / power.sum()) < -50


def test_a_changing_filter_digs_no_comb():
    """Where two filters differ in phase, a fade between them would dip under both."""
    tones_hz = np.arange(1, 9) * 500
    chord = sum(tone(hz, 3) for hz in tones_hz) / 4
    heard = Mix(chord, speech(3, -40, start_s=1), {"mixer.attack": 1.0, "mixer.depth": 15.0}).music[:, 0]
    for hz in tones_hz:
        turned = heard * np.exp(-2j * np.pi * hz * np.arange(len(heard)) / RATE)
        gains_db = 20 * np.log10(np.abs(np.convolve(turned, np.hanning(385) / 192, "valid")) / 0.0125)
        assert gains_db.min() > -16 and gains_db.max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("loud_first", [True, False])
def test_two_presenters_12_db_apart_are_both_clear_from_their_first_second(loud_first):
    levels_db = (-24, -36) if loud_first else (-36, -24)
    voice = speech(7, levels_db[0], end_s=3.5) + speech(7, levels_db[1], start_s=3.7)
    mix, alone = Mix(music(7), voice), Mix(music(7), speech(7, levels_db[1], start_s=3.7))
    second = slice(round(3.7 * RATE), round(5.2 * RATE))
    after_other, by_itself = (estoi(voice[second], case.out[second].mean(axis=1)) for case in (mix, alone))
    assert after_other > by_itself - 0.08
    assert mix.lift_db(3.9, 5.2) < alone.lift_db(3.9, 5.2) + 4


@pytest.mark.slow
def test_a_silence_between_songs_is_not_taken_for_a_leak():
    songs = music(13) * np.float32(np.abs(np.arange(13 * RATE) - 4.5 * RATE) > 3.5 * RATE)[:, None]
    room = np.random.default_rng(0).normal(size=13 * RATE) * 1e-4
    mix = Mix(songs, speech(13, start_s=1, end_s=4) + speech(13, start_s=8, end_s=13) + room)
    assert min(mix.cut_db(from_s, from_s + 0.25) for from_s in np.arange(8.5, 12, 0.25)) > 6


@pytest.mark.slow
def test_one_pop_does_not_cost_a_quiet_presenter_the_lift():
    song, voice = music(7, -14), speech(7, -32)
    popped = voice.copy()
    popped[4 * RATE : 4 * RATE + 400] += np.hanning(400)
    assert Mix(song, popped).lift_db(6) > Mix(song, voice).lift_db(6) - 3

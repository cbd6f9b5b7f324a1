"""`balance.hold` and `balance.even`, on talk with loud passages between."""

from functools import cache

import numpy as np
import pytest
from mixing import RATE, music, speech
from scipy import signal

from talkover.dsp.balance.node import BALANCE
from talkover.dsp.engine.engine import Engine
from talkover.presets.library import load_named
from talkover.tools.lab.score.measures import loudness_lufs

SECONDS = 5


def at(lufs, audio):
    return np.float32(audio * 10 ** ((lufs - loudness_lufs(audio)) / 20))


def talk(lufs):
    return at(lufs, speech(SECONDS, -26)[:, None] + music(SECONDS, -34))


@cache
def loud(kind):
    noise = np.random.default_rng(0).normal(size=(SECONDS * RATE, 2))
    rumble = signal.sosfilt(signal.butter(1, 300, fs=RATE, output="sos"), noise, axis=0)
    sounds = {
        "music": music(SECONDS),
        "song": music(SECONDS) + speech(SECONDS, -24)[:, None],
        "explosion": rumble * np.exp(-np.arange(len(noise)) / RATE)[:, None],
    }
    return at(-16, sounds[kind])


def played(scenes, preset, values=None):
    engine = Engine(RATE, load_named(preset).over() | (values or {}), [BALANCE])
    late = engine.latency_samples
    return np.split(engine.process(np.pad(np.concatenate(scenes), ((0, late), (0, 0))))[0][late:], len(scenes))


def loudest_moment_lufs(audio):
    return max(loudness_lufs(audio[start:][: 2 * RATE // 5]) for start in range(0, len(audio) - RATE // 3, RATE // 10))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "method", "kind"),
    [
        ("dialogue", "neural", "music"),
        ("dialogue", "neural", "song"),
        ("dialogue", "nmf", "music"),
        ("quiet", "neural", "explosion"),
        ("quiet", "nmf", "song"),
        ("stadium", "neural", "music"),
    ],
)
def test_held_talk_is_as_loud_after_a_loud_passage_as_before(preset, method, kind):
    values = {"balance.hold": True, "balance.method": method}
    before, _, after = played([talk(-32), loud(kind), talk(-32)], preset, values)
    assert loudness_lufs(after) == pytest.approx(loudness_lufs(before), abs=2)


@pytest.mark.slow
def test_held_music_returns_to_its_own_loudness_after_talk():
    heard = played([talk(-32), loud("music"), loud("music")], "dialogue", {"balance.hold": True})[2]
    assert loudness_lufs(heard) == pytest.approx(-16, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["music", "song", "explosion"])
@pytest.mark.parametrize("latency", ["zero", "frame"])
def test_at_night_nothing_is_more_than_6_lu_over_the_speech(kind, latency):
    opening, before, passage, after = played([loud(kind), talk(-32)] * 2, "night", {"engine.latency": latency})
    speech_lufs = min(loudness_lufs(before), loudness_lufs(after))
    assert speech_lufs - 10 < loudness_lufs(passage) < speech_lufs + 6
    assert max(loudest_moment_lufs(opening), loudest_moment_lufs(passage)) < speech_lufs + 6


def test_at_night_quiet_and_loud_talk_come_out_even():
    heard = played([talk(-36), talk(-20), talk(-38), talk(-28)], "night")
    assert [loudness_lufs(scene) for scene in heard] == pytest.approx([-23] * 4, abs=2)


def test_at_night_a_film_too_quiet_to_level_still_has_no_surprise():
    *_, before, passage = played([talk(-50), talk(-50), loud("music")], "night")
    assert loudness_lufs(passage) < loudness_lufs(before) + 6


def test_at_night_hiss_does_not_rise_in_a_long_pause():
    hiss = at(-60, np.random.default_rng(0).normal(size=(SECONDS * RATE, 2)))
    _, early, _, late = played([talk(-30), hiss, hiss, hiss], "night")
    assert loudness_lufs(late) < min(loudness_lufs(early) + 1, -57)


def test_even_works_with_the_faders_at_zero_and_is_transparent_again_when_off():
    engine = Engine(RATE, {"balance.even": True}, [BALANCE])
    assert loudness_lufs(engine.process(talk(-34))[0]) == pytest.approx(-23, abs=2)
    engine.set({"balance.even": False})
    engine.process(talk(-34)[:RATE])
    np.testing.assert_array_equal(engine.process(talk(-34))[0], talk(-34))
    assert not engine.graph.hop.programme_heard and not engine.graph.hop.programme_needed_late

"""What a caller hears."""

import numpy as np
import pytest
from mixing import RATE, level_db, music, speech
from studio import Studio, click_db, muffled, tone, tone_db

from talkover.dsp.engine.engine import Engine

pytestmark = pytest.mark.slow

MARKS_HZ = (8000, 9000, 10000, 11000)
ALL_AT_WORK = {"mic.denoise": 20, "master.level": True}
SETTINGS = [{}, ALL_AT_WORK, ALL_AT_WORK | {"engine.latency": "frame", "master.lookahead": True, "mic.stereo": True}]


def all_speaking(mics):
    """Each with a tone of their own."""
    return [
        muffled(np.roll(speech(3), 31000 * mic, 0)).reshape(-1, 1) + tone(MARKS_HZ[mic], 3, -40) for mic in range(mics)
    ]


@pytest.mark.parametrize("values", SETTINGS)
@pytest.mark.parametrize("mics", [1, 4])
def test_each_hears_everybody_else_as_on_air_and_never_themselves(values, mics):
    heard = Studio(values, mics).play(muffled(music(3)), all_speaking(mics))
    for listener in range(mics):
        for speaker, hz in enumerate(MARKS_HZ[:mics]):
            against_air_db = tone_db(heard[f"minus{listener + 1}"], hz) - tone_db(heard["out_L"], hz)
            assert against_air_db < -60 if listener == speaker else abs(against_air_db) < 1


def test_the_music_is_ducked_there_as_on_air():
    heard = Studio().play(music(3), [0 * speech(3), speech(3)])
    np.testing.assert_allclose(heard["minus2"], (heard["music_L"] + heard["music_R"]) / 2, atol=1e-6)
    assert level_db(heard["minus2"], 1) < level_db(music(3).mean(axis=1), 1) - 5


def test_a_studio_leaves_the_output_as_it_is_and_no_sample_depends_on_the_period():
    programme, mics = music(3, -12), all_speaking(3)
    heard = Studio(ALL_AT_WORK, 3).play(programme, mics)
    assert np.array_equal(heard["out_L"], Engine(RATE, ALL_AT_WORK, mics=3).process(programme, mics)[0][:, 0])
    for values in SETTINGS[1:]:
        busy = values | {"mic.talkback": True, "mic2.monitor": False}
        whole, cut = (Studio(busy, 3).play(programme, mics, programme[::-1], block) for block in (None, 37))
        assert all(np.array_equal(whole[port], cut[port]) for port in whole)


@pytest.mark.parametrize("values", SETTINGS)
def test_each_microphones_stem_has_that_one_alone_and_they_add_up_to_the_voice(values):
    engine = Engine(RATE, values | {"out.ceiling": -18}, mics=3, mic_stems=True)
    voice, *stems = (stem[:, 0] for stem in engine.process_stems(muffled(music(3)), all_speaking(3))[1].values())
    np.testing.assert_allclose(sum(stems), voice, atol=1e-6)
    for stem, own_hz in zip(stems, MARKS_HZ, strict=False):
        assert [hz for hz in MARKS_HZ[:3] if tone_db(stem, hz) > tone_db(voice, hz) - 60] == [own_hz]


@pytest.mark.parametrize("desk", [{}, {"mic.mute": True}, {"mics.mute": True}, {"mic.gain": -80}])
def test_talkback_reaches_the_callers_over_a_loud_song_and_not_the_listeners(desk):
    song, presenter = music(3, -14), speech(3, -32)
    studio = Studio(desk | {"mic.talkback": True}, 3)
    heard, unspoken = studio.play(song, [presenter]), Studio(desk | {"mic.talkback": True}, 3).play(song)
    assert np.array_equal(heard["out_L"], song[:, 0]) and np.array_equal(heard["minus1"], unspoken["minus1"])
    for caller in ("minus2", "minus3"):
        assert level_db(heard[caller] - unspoken[caller]) > level_db(unspoken[caller]) + 6


def test_talkback_comes_and_goes_without_a_click():
    studio, parts = Studio(), []
    song, presenter = (np.split(tone(hz, 0.9, level_db), 3) for hz, level_db in ((205, -15), (303, -20)))
    for index, talkback in enumerate((False, True, False)):
        studio.engine.set({"mic.talkback": talkback})
        parts.append(studio.play(song[index], [presenter[index]]))
    for port in ("out_L", "minus2"):
        assert click_db(np.concatenate([part[port] for part in parts])) < -90


@pytest.mark.parametrize("values", [{"mic.talkback": True}, {"in.cue": True, "cart.cue": True}, {"cue.gain": 24}])
def test_no_output_passes_the_ceiling(values):
    loud = music(1, -3)
    heard = Studio(values | {"out.ceiling": -6}).play(loud, [speech(1, -6), speech(1, -6)[::-1]], loud[::-1])
    for port in ("out_L", "cue_L", "cue_R", "minus1", "minus2"):
        assert 0.2 < np.abs(heard[port]).max() <= 10 ** (-6 / 20) + 1e-7


@pytest.mark.parametrize("values", [{}, {"cart.cue": True}])
def test_no_output_is_late(values):
    silence, click = np.zeros((1000, 1), np.float32), np.eye(1000, 1, -300, np.float32) / 4
    heard = Studio(values).play(silence, [click, click], click)
    assert {np.flatnonzero(heard[port])[0] for port in ("out_L", "cue_L", "minus1", "minus2")} == {300}

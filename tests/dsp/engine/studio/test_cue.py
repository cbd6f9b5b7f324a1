"""What the presenter hears in headphones."""

import numpy as np
import pytest
from mixing import level_db, music, speech
from studio import Studio, click_db, tone, tone_db

SOURCES_HZ = {"in": 300, "cart": 500, "mic": 700, "mic2": 900}
OFF_AIR = {"in.gain": -80, "cart.gain": -80, "mic.mute": True, "mic2.gain": -80}


def with_tones(studio, seconds=0.5):
    programme, cart, *mics = (tone(hz, seconds) for hz in SOURCES_HZ.values())
    return studio.play(programme, mics, cart)


@pytest.mark.slow
def test_with_nothing_cued_it_is_the_show():
    heard = Studio({"master.level": True}).play(music(2, -8), [speech(2)], music(2)[::-1])
    for side in "LR":
        np.testing.assert_allclose(heard[f"cue_{side}"], heard[f"out_{side}"], atol=1e-6)


@pytest.mark.parametrize("cued", [["in"], ["cart"], ["mic"], ["mic2"], ["mic2", "cart"]])
@pytest.mark.parametrize("desk", [{}, OFF_AIR])
def test_what_is_cued_is_heard_alone_before_its_fader_and_nothing_else_changes(cued, desk):
    heard = with_tones(Studio(desk | {f"{source}.cue": True for source in cued} | {"cue.gain": -6}))
    for source, hz in SOURCES_HZ.items():
        found_db = tone_db(heard["cue_R"], hz)
        assert found_db == pytest.approx(-36, abs=0.2) if source in cued else found_db < -100
    plain = with_tones(Studio(desk))
    assert all(np.array_equal(heard[port], plain[port]) for port in plain if not port.startswith("cue"))


@pytest.mark.parametrize("source", ["in", "cart"])
def test_a_cued_player_keeps_its_stereo(source):
    heard = Studio({f"{source}.cue": True}).play(music(1), [], music(1))
    np.testing.assert_allclose(np.column_stack([heard["cue_L"], heard["cue_R"]]), music(1), atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("stereo", [False, True])
def test_a_presenter_with_direct_monitoring_hears_all_but_themselves(stereo):
    own = np.column_stack([speech(2), speech(2) / 3])
    heard = Studio({"mic.monitor": False, "mic.stereo": stereo, "mic.denoise": 20}).play(0 * music(2), [own])
    assert level_db(heard["out_L"]) > -40 and max(level_db(heard["cue_L"]), level_db(heard["cue_R"])) < -120
    heard = with_tones(Studio({"mic.monitor": False, "mic.stereo": stereo}))
    assert [name for name, hz in SOURCES_HZ.items() if tone_db(heard["cue_L"], hz) < -100] == ["mic"]


def test_no_key_clicks():
    studio, parts = Studio(), []
    keys = [{}, {"in.cue": True}, {"mic2.cue": True}, {"in.cue": False, "mic2.cue": False}, {"mic.monitor": False}]
    pieces = (np.split(tone(hz + 3, 1), len(keys)) for hz in SOURCES_HZ.values())
    for change, programme, cart, *mics in zip(keys, *pieces, strict=True):
        studio.engine.set(change)
        parts.append(studio.play(programme, mics, cart)["cue_L"])
    assert click_db(np.concatenate(parts)) < -90 and studio.engine.meters().cue_peak > 0.03

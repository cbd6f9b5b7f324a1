"""The plan, from made-up levels: who speaks, which changes of level are mended, and when the music is down."""

import numpy as np
import pytest

from talkover.dsp.parameters import DEFAULTS
from talkover.tools.offline.two_pass.blocks import blocks_in, lufs, stepped
from talkover.tools.offline.two_pass.planning.music import duck_for, find_links, music_levels_lufs, song_gains_db
from talkover.tools.offline.two_pass.planning.presenters import NOBODY, find_presenter, sensitivities_db, speakers_of

NOISE = 1e-9


def talk(*parts, seed=0):
    """Powers, from pairs of seconds and decibels. None is a pause, and syllables waver."""
    powers = np.concatenate([np.full(blocks_in(s), 0 if db is None else 10 ** (db / 10)) for s, db in parts])
    return (powers * 10 ** np.random.default_rng(seed).normal(0, 0.4, len(powers))).astype(np.float32)


def steady(*parts):
    return np.concatenate([np.full(blocks_in(s), 10 ** (db / 10), np.float32) for s, db in parts])


def levels_over_time(powers, speakers=None):
    alone, speakers = speakers is None, np.where(powers > 0, 0, NOBODY) if speakers is None else speakers
    presenter = find_presenter(0, powers + NOISE, speakers, alone)
    turns, levels = [turn.blocks for turn in presenter.turns], presenter.turn_levels_lufs(powers + NOISE)
    return stepped(turns, levels, len(powers), 0.1)


def at(values, *seconds):
    return values[[blocks_in(each) for each in seconds]]


@pytest.mark.parametrize(("voice_db", "sensitivity_db"), [(0, 0), (0, -20), (-20, 0), (-10, -10), (-20, 20)])
def test_a_microphone_does_not_take_the_voice_that_it_overhears(voice_db, sensitivity_db):
    host, guest = talk((10, -20), (5, None)), talk((11, None), (4, -20 + voice_db), seed=1)
    powers = [host + guest / 30 + NOISE, (guest + host / 30 + NOISE) * 10 ** (sensitivity_db / 10)]
    speech = [host + guest > 0] * 2
    sensitivities = sensitivities_db(powers, speech)
    assert sensitivities[1] - sensitivities[0] == pytest.approx(sensitivity_db, abs=1)
    assert np.array_equal(speakers_of(powers, speech, sensitivities), (host > 0) + 2 * (guest > 0) - 1)


def test_the_microphone_of_an_empty_chair_has_no_presenter():
    host = talk((60, -20))
    powers, speech = [host / 30 * 10 ** np.random.default_rng(1).normal(0, 0.2, len(host)), host], [host > 0] * 2
    assert set(speakers_of(powers, speech, sensitivities_db(powers, speech))) == {1}


def test_two_people_in_one_file_are_levelled_apart_and_also_in_a_short_answer():
    pause = (0.5, None)
    turns = [(8, -20), (8, -40), (8, -20), (8, -40), (4, -20), (1.5, -40), (4, -20)]
    levels = levels_over_time(talk(*(part for turn in turns for part in (turn, pause))))
    assert at(levels, 0, 8.5, 17, 25.5, 34, 38.5, 40.5) - levels[0] == pytest.approx([0, -20] * 3 + [0], abs=1.5)


@pytest.mark.parametrize("change_db", [-15, 12])
def test_a_whisper_or_a_shout_is_not_levelled_and_does_not_move_the_rest(change_db):
    levels = levels_over_time(talk((8, -30), (0.3, None), (3, -30 + change_db), (0.3, None), (8, -30)))
    assert levels == pytest.approx(levels_over_time(talk((19, -30)))[0], abs=0.7)


def test_a_presenter_who_has_leant_back_is_levelled_from_the_first_word_of_the_turn():
    powers = talk((6, -20), (6, None), (6, -25))
    levels = levels_over_time(powers, np.where(powers > 0, 0, 1))
    assert np.diff(at(levels, 0, 12)) == pytest.approx(-5, abs=1)


def test_the_music_stays_down_through_a_pause_and_rises_in_a_break():
    speech = talk((5, None), (2, 0), (3, None), (2, 0), (6, None), (2, 0), (3, None)) > 0
    duck = duck_for(find_links(speech, DEFAULTS), len(speech), DEFAULTS)
    assert duck[blocks_in(4.8) : blocks_in(12.2)] == pytest.approx(1)
    assert at(duck, 4, 14, 17, 17.8, 22).tolist() == [0, 0, 0, 1, 0]
    assert np.abs(np.diff(duck)).max() < 0.2


def test_each_song_gets_one_gain_and_a_fade_gets_none():
    fade = np.logspace(-1, -7, blocks_in(12), dtype=np.float32)
    gains_db = song_gains_db(np.r_[steady((30, -10)), fade, steady((1, -100), (30, -20))], -16, True, 9)
    assert np.ptp(gains_db[: blocks_in(40)]) == 0
    assert at(gains_db, 0, 43) == pytest.approx([-5, 4.7], abs=0.4)


def test_a_bed_that_is_held_low_by_hand_is_not_raised_until_its_opening_blares():
    bed = steady((10, -12), (600, -30))
    assert (lufs(bed) + song_gains_db(bed, -16, True, 9)).max() == pytest.approx(-11)


def test_the_cut_follows_a_surge_of_the_music_but_not_a_fade():
    bed = steady((30, -20), (4, -5), (60, -20), (20, -40))
    levels = music_levels_lufs(bed, [slice(0, len(bed))])
    assert levels[blocks_in(32)] == pytest.approx(-10.7, abs=0.1)
    assert np.ptp(levels[blocks_in(40) :]) == 0

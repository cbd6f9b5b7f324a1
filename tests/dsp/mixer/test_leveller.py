import numpy as np
import pytest
from mixing import RATE, Mix, at_lufs, level_db, lufs, music, speech, talk

from talkover.dsp.engine.engine import Engine
from talkover.presets.library import load_named

STREAM = load_named("stream").over()


def gains_db(before, after, step=RATE // 2):
    powers = [np.sum(audio.reshape(-1, step, 2) ** 2, axis=(1, 2)) + 1e-20 for audio in (before, after)]
    return 10 * np.log10(powers[1] / powers[0])


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "target"), [("stream", -16), ("r128", -23)])
def test_loud_and_quiet_masters_come_out_even_and_steady(preset, target):
    gap = np.float32(np.arange(14 * RATE) < 13.5 * RATE)[:, None]
    songs = np.concatenate([at_lufs(music(14), level) * gap for level in (-9, -20, -10)])
    out, _ = Engine(RATE, load_named(preset).over()).process(songs)
    for start_s in (0, 14, 28):
        assert lufs(out, start_s + 8, start_s + 14) == pytest.approx(target, abs=1.5)
        assert np.ptp(gains_db(songs, out)[2 * start_s + 18 : 2 * start_s + 27]) < 1.5, "no pumping"
    assert lufs(out, 28.3, 29.3) < target + 7, "the loud song does not blast"


@pytest.mark.slow
@pytest.mark.parametrize(("song_lufs", "voice_lufs"), [(-9, -36), (-20, -18), (None, -36), (None, -18)])
def test_any_presenter_comes_out_at_the_target(song_lufs, voice_lufs):
    song = at_lufs(music(10), song_lufs) if song_lufs else 0 * music(10)
    assert lufs(Mix(song, at_lufs(speech(10, -30, 3, 10), voice_lufs), STREAM).out, 5) == pytest.approx(-16, abs=2.5)


def test_noise_is_not_raised_in_silence():
    hiss = np.float32(np.random.default_rng(0).normal(0, 10 ** (-65 / 20), (10 * RATE, 3)))
    song = np.pad(at_lufs(music(4), -24), ((0, 6 * RATE), (0, 0)))
    mix = Mix(song + hiss[:, :2], at_lufs(speech(10, -30, 1, 5), -36) + hiss[:, 2], STREAM)
    assert mix.lift_db(3, 5) > 12
    assert level_db(mix.out, 7.5) < level_db(hiss[:, 0] + hiss[:, 2], 7.5) + 0.5


def test_it_does_not_undo_a_fader():
    song = at_lufs(music(10), -12)
    assert lufs(Engine(RATE, STREAM | {"in.gain": -10.0}).process(song)[0], 4) == pytest.approx(-26, abs=1)


def test_switched_off_it_glides_back_and_then_changes_nothing():
    tone, engine = np.float32(0.5 * np.sin(2 * np.pi * 220 * np.arange(3 * RATE) / RATE))[:, None], Engine(RATE, STREAM)
    levelled, _ = engine.process(tone)
    engine.set(load_named("broadcast").over())
    out, _ = engine.process(tone)
    assert level_db(levelled, 2) < level_db(tone) - 6
    assert level_db(np.concatenate([levelled, out]), 2.9, 3.5, (3000, 20000)) < level_db(tone) - 80
    assert np.array_equal(out[-1000:, :1], tone[-1000:])


@pytest.mark.slow
def test_a_noise_at_the_microphone_does_not_make_the_show_louder():
    noise = at_lufs(np.float32(np.random.default_rng(0).normal(size=8 * RATE)), -14)
    assert lufs(Mix(at_lufs(music(8), -12), noise, STREAM).out, 4) == pytest.approx(-16, abs=1.5)


def levelled(audio, preset="stream"):
    return Engine(RATE, load_named(preset).over() | {"master.lookahead": False}).process(audio)[0]


def ridden(audio, times_s, gains_db):
    return audio * np.float32(10 ** (np.interp(np.arange(len(audio)) / RATE, times_s, gains_db) / 20))[:, None]


@pytest.mark.slow
def test_a_fade_stays_a_fade():
    song = ridden(at_lufs(music(27), -10), [15, 27], [0, -40])
    gains = gains_db(song, levelled(song))
    assert gains[30:].max() - gains[29] < 6


@pytest.mark.slow
@pytest.mark.parametrize("under_db", [8, 16])
def test_a_quiet_passage_or_a_bed_held_low_keeps_half_its_contrast(under_db):
    song = ridden(at_lufs(music(50), -12), [14, 15, 44, 45], [0, -under_db, -under_db, 0])
    out = levelled(song)
    assert lufs(out, 9, 14) - lufs(out, 39, 44) > under_db / 2
    assert lufs(out, 45, 48) < -16 + 4, "and the song does not blast when it comes back"


@pytest.mark.slow
def test_a_quieter_song_that_follows_with_no_gap_comes_up_in_the_end():
    song = at_lufs(music(10), -10)
    out = levelled(np.concatenate([song, song, *[song * np.float32(10 ** (-8 / 20))] * 15]))
    assert lufs(out, 160) == pytest.approx(-16, abs=1)


def test_a_file_that_is_at_the_target_is_left_as_it_is_from_its_first_second():
    song = at_lufs(music(12), -23)
    assert np.abs(gains_db(song, levelled(song, "r128"), RATE)).max() < 2


def test_finished_talk_on_the_programme_does_not_swell_with_each_phrase():
    room = np.random.default_rng(0).normal(0, 10 ** (-60 / 20), 5 * RATE)
    show = at_lufs(np.float32(np.tile(speech(5, end_s=4) + room, 9))[:, None].repeat(2, axis=1), -24)
    out = levelled(show)
    assert np.ptp(gains_db(show, out).reshape(9, 10)[1:, :8], axis=1).max() < 2
    assert lufs(out) == pytest.approx(-16, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before_lufs", "seconds", "pause_s"), [(-20, 6, 0.4), (-8, 3, 0.4), (-8, 3, 30), (-45, 6, 0.4)], ids=str
)
def test_whoever_spoke_before_costs_the_next_speaker_nothing(before_lufs, seconds, pause_s):
    before, guest = np.clip(at_lufs(talk(seconds), before_lufs), -1, 1), at_lufs(speech(7), -38)
    start_s = seconds + pause_s
    after_other, alone = (
        Mix(at_lufs(music(start_s + 7), -12), np.concatenate([first, np.zeros(round(pause_s * RATE)), guest]), STREAM)
        for first in (before, 0 * before)
    )
    for at_s in start_s + np.arange(1, 6):
        assert after_other.lift_db(at_s, at_s + 1) == pytest.approx(alone.lift_db(start_s + 4), abs=4)


def test_a_phrase_that_trails_off_does_not_make_the_next_one_blast():
    words, pause = at_lufs(talk(3), -30), np.zeros(RATE // 2)
    trailing = np.concatenate([words, words[RATE // 5 : 7 * RATE // 10] / 10])
    after_trailing, after_plain = (
        Mix(0 * music(7), np.concatenate([first, pause, words]), STREAM).lift_db(4, 4.5)
        for first in (trailing, np.concatenate([pause, words]))
    )
    assert after_trailing < after_plain + 2


def test_finished_talk_has_its_gain_from_the_first_word_after_a_long_pause():
    show = at_lufs(np.float32(np.tile(speech(7, end_s=4), 2))[:, None].repeat(2, axis=1), -26)
    second_phrase = gains_db(show, levelled(show))[14:22]
    assert second_phrase.min() > 5 and np.ptp(second_phrase) < 2

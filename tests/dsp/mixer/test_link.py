import numpy as np
import pytest
from mixing import RATE, Mix, at_lufs, level_db, lufs, music, speech, talk
from scipy import signal

from talkover.dsp.engine.engine import Engine
from talkover.presets.library import load_named
from talkover.tools.lab.score.measures import Change, estoi

BOTH = pytest.mark.parametrize(
    "values", [load_named(name).over() for name in ("broadcast", "formant")], ids=["ours", "paper"]
)


def nuisance(kind, seconds, wanted_db):
    time_s, white = np.arange(seconds * RATE) / RATE, np.random.default_rng(0).normal(size=seconds * RATE)
    sound = {
        "hiss": lambda: white,
        "hum": lambda: sum(np.sin(2 * np.pi * 50 * n * time_s) / n for n in range(1, 30)),
        "fan": lambda: signal.lfilter([1], [1, -0.98], white) * (1 + 0.2 * np.sin(90 * time_s)) + np.sin(900 * time_s),
    }[kind]()
    return sound * 10 ** ((wanted_db - level_db(sound)) / 20)


def octave_cuts_db(mix):
    return np.array([mix.cut_db(1, band_hz=(hz / 2**0.5, hz * 2**0.5)) for hz in 1000 * 2.0 ** np.arange(-4, 4)])


def test_the_bed_keeps_its_sound_in_a_shallow_smooth_bowl():
    cuts_db = octave_cuts_db(Mix(music(5), speech(5)))
    assert cuts_db.min() > 3 and 2 <= cuts_db.argmax() <= 6
    assert 3 < np.ptp(cuts_db) < 8 and np.abs(np.diff(cuts_db)).max() < 4.5


def test_carve_goes_from_a_fader_to_a_cut_of_the_voices_range():
    fader, usual, carved = (
        octave_cuts_db(Mix(music(4), speech(4), {"mixer.carve": part})) for part in (0.0, 50.0, 100.0)
    )
    assert np.ptp(fader) < 1 and np.ptp(usual) + 5 < np.ptp(carved)
    assert carved[0] < 3 and carved[4] > fader[4]


@pytest.mark.slow
@pytest.mark.parametrize("clarity", [4.0, 10.0, 16.0])
@pytest.mark.parametrize(("song_lufs", "voice_lufs"), [(-10, -19), (-14, -30), (-23, -23)])
def test_clarity_is_the_loudness_of_the_voice_over_the_music_in_the_output(clarity, song_lufs, voice_lufs):
    song = np.tanh(at_lufs(music(8), song_lufs))
    mix = Mix(song, at_lufs(speech(8, start_s=1, end_s=8), voice_lufs), {"mixer.clarity": clarity})
    assert lufs(mix.voice, 1.5) - lufs(mix.music, 1.5) == pytest.approx(clarity, abs=2.5)


@pytest.mark.parametrize(
    "fader", [{"mic.gain": -6.0}, {"mic.gain": 4.0}, {"in.gain": -6.0}, {"out.gain": -9.0}], ids=str
)
def test_clarity_stays_true_whatever_the_faders_do(fader):
    mix = Mix(music(7), speech(7), fader)
    assert lufs(mix.voice, 1.5) - lufs(mix.music, 1.5) == pytest.approx(10, abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["broadcast", "stream"])
def test_a_song_that_is_started_under_talk_is_soon_as_low_as_it_will_stay(preset):
    song = at_lufs(music(3), -20)
    programme = np.concatenate([song, 0 * music(7), song, song])
    mix = Mix(programme, at_lufs(talk(16), -26), load_named(preset).over())
    assert level_db(mix.music, 10.1, 10.6) < level_db(mix.music, 13.1, 13.6) + 1.5


def test_a_wide_song_is_not_widened_until_it_cancels_in_mono():
    song = np.column_stack([music(5)[:, 0], np.roll(music(5)[:, 0], RATE // 3)])
    bed = Mix(song, speech(5)).music
    assert (
        level_db(bed @ [1, -1], 1) - level_db(bed @ [1, 1], 1)
        < max(level_db(song @ [1, -1], 1) - level_db(song @ [1, 1], 1), 0) + 0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["broadcast", "stream"])
def test_a_gated_microphone_is_a_normal_microphone(preset):
    phrases = talk(12, -36) * (np.arange(12 * RATE) % (3 * RATE) < 2.2 * RATE)
    gated, in_a_room = (
        Mix(music(12, -18), phrases + nuisance("hiss", 12, room_db), load_named(preset).over())
        for room_db in (-1000, -70)
    )
    assert gated.lift_db(3) == pytest.approx(in_a_room.lift_db(3), abs=0.5)
    assert gated.lift_db(3) > 6


@pytest.mark.parametrize("voice_db", [-24, -30, -36])
def test_a_buried_voice_becomes_intelligible_with_no_threshold_to_set(voice_db):
    voice = speech(5, voice_db)
    assert estoi(voice, voice + music(5).mean(axis=1)) < 0.6 < 0.7 < estoi(voice, Mix(music(5), voice).out.mean(axis=1))


@pytest.mark.slow
def test_only_the_balance_of_voice_and_music_matters():
    loud, quiet = Mix(music(4), speech(4)), Mix(music(4, -44), speech(4, -50))
    assert (quiet.cut_db(1), quiet.lift_db(1)) == pytest.approx((loud.cut_db(1), loud.lift_db(1)), abs=0.7)


def test_the_voice_stays_natural_across_a_gap_of_24_db():
    mix = Mix(music(5), speech(5, -48))
    assert estoi(speech(5, -48), mix.voice) > 0.97
    assert Change(speech(5, -48), mix.voice).colour_db < 1.5


@BOTH
@pytest.mark.parametrize("off", [{"mic.mute": True}, {"mic.gain": -80.0}], ids=str)
def test_muted_microphone_leaves_music_untouched(values, off):
    assert np.array_equal(Mix(music(2), speech(2), values | off).out, music(2))


def test_muting_in_the_middle_of_a_word_brings_the_music_back():
    engine = Engine(RATE)
    engine.process(music(5)[:RATE], speech(5)[:RATE, None])
    engine.set({"mic.mute": True})
    assert np.array_equal(engine.process(music(5)[RATE:], speech(5)[RATE:, None])[0][-RATE:], music(5)[-RATE:])


@BOTH
@pytest.mark.parametrize("kind", ["hiss", "hum", "fan"])
@pytest.mark.parametrize("noise_db", [-60, -30])
def test_noise_neither_ducks_nor_is_lifted(values, kind, noise_db):
    mix = Mix(music(3), nuisance(kind, 3, noise_db), values)
    assert mix.music_untouched()
    assert mix.lift_db() == pytest.approx(0, abs=0.01)


def test_music_far_under_the_voice_is_not_cut():
    mix = Mix(music(5, -45), speech(5, -24, start_s=1))
    assert mix.cut_db(1.5) == pytest.approx(0, abs=0.01)
    assert mix.lift_db(1.5) == pytest.approx(0, abs=0.01)


def test_clarity_sets_how_far_the_voice_stands_out():
    mixes = [Mix(music(4), speech(4, -24), {"mixer.clarity": clarity}) for clarity in (2.0, 6.0, 10.0, 18.0)]
    assert np.diff([mix.cut_db(1) + mix.lift_db(1) for mix in mixes]).min() > 2


@pytest.mark.parametrize(
    "turn", [("mixer.clarity", 20.0, 4.0), ("mixer.depth", 32.0, 3.0), ("mixer.carve", 100.0, 0.0)], ids=str
)
def test_a_control_that_is_turned_in_a_link_is_heard_at_once(turn):
    def bed_db(name, before, after):
        engine = Engine(RATE, {name: before})
        engine.process(music(4)[: 3 * RATE], speech(4)[: 3 * RATE, None])
        engine.set({name: after})
        out, voice = engine.process(music(4)[3 * RATE :], speech(4)[3 * RATE :, None])
        return level_db(out - voice[:, None], 0.3, 0.6, (400, 3000))

    name, _, after = turn
    assert bed_db(*turn) == pytest.approx(bed_db(name, after, after), abs=1.5)


@pytest.mark.parametrize(("depth_db", "lift_db"), [(0.0, 0.0), (6.0, 3.0)])
def test_depth_and_lift_are_limits(depth_db, lift_db):
    mix = Mix(music(4), speech(4, -42), {"mixer.depth": depth_db, "mixer.lift": lift_db})
    assert depth_db - 1 < mix.cut_db(2) < depth_db + 0.05
    assert lufs(mix.voice, 2) - lufs(mix.mic[:, 0], 2) == pytest.approx(lift_db, abs=0.3 * (lift_db > 0) + 0.05)


@pytest.mark.slow
def test_a_loud_voice_is_not_lifted_into_the_limiter():
    assert Mix(music(4, -10), speech(4, -16)).lift_db(1) < 1


@pytest.mark.slow
@pytest.mark.parametrize("squeeze", [{"out.gain": 12.0}, {"out.ceiling": -12.0}], ids=str)
def test_the_lift_counts_the_output_fader_and_the_ceiling(squeeze):
    def lift_db(values):
        engine = Engine(RATE, values)
        engine.process(music(3, -16), speech(3, -34)[:, None])
        return engine.meters().lift_db

    assert lift_db({}) > 10 > 5 > lift_db(squeeze)


@BOTH
@pytest.mark.parametrize("room_db", [-200, -60])
def test_in_a_pause_the_music_comes_back_in_full_and_the_room_is_not_lifted(values, room_db):
    mix = Mix(music(6), speech(6, end_s=2) + nuisance("fan", 6, room_db), values)
    assert mix.cut_db(1, 2) + mix.lift_db(1, 2) > 3
    assert mix.cut_db(4.2, 4.4) < 0.3 and mix.lift_db(2.9, 3.2) < 0.5
    assert mix.music_untouched(from_s=4.5)


@pytest.mark.parametrize("room_db", [-200, -66])
def test_the_first_syllable_after_a_pause_gets_its_room(room_db):
    mix = Mix(music(6), speech(6, end_s=2) + speech(6, start_s=5) + nuisance("hiss", 6, room_db))
    assert mix.cut_db(5.05, 5.3) > mix.cut_db(1, 2) - 3


@pytest.mark.parametrize("room_db", [-200, -66])
def test_a_soft_s_that_starts_a_sentence_is_neither_gated_nor_buried(room_db):
    cymbals = np.float32(np.column_stack([nuisance("hiss", 3, -30)] * 2))
    mix = Mix(music(3) + cymbals, speech(3, start_s=2) + np.roll(nuisance("hiss", 3, room_db), 999))
    hissing = (2.03, 2.09, (4500, 8000))
    assert level_db(mix.mic, *hissing) > level_db(mix.mic, 2.03, 2.09, (100, 2000))
    assert mix.lift_db(2.0, 2.09) > -0.5
    assert mix.cut_db(*hissing) > 4


def test_attack_and_release_are_adjustable():
    quick, slow = (
        Mix(music(6), speech(6, start_s=1, end_s=3), {"mixer.attack": attack_ms, "mixer.release": release_ms})
        for attack_ms, release_ms in ((5.0, 50.0), (400.0, 2000.0))
    )
    assert quick.cut_db(1.1, 1.2) > 2 * slow.cut_db(1.1, 1.2) > 0
    assert quick.cut_db(4.7, 5) < 0.1 < 5 < slow.cut_db(4.7, 5)


def test_an_instrument_in_the_centre_stays_there():
    mix = Mix(music(3)[:, [0, 0]], speech(3))
    assert mix.cut_db(1) > 5
    assert np.abs(mix.music @ [1, -1]).max() < 1e-6


def test_a_panned_instrument_stays_on_its_side():
    mix = Mix(music(3) * np.float32([1, 0]), speech(3))
    assert mix.cut_db(1) > 5
    assert level_db(mix.music[:, 1], 1) < level_db(mix.music[:, 0], 1) - 40

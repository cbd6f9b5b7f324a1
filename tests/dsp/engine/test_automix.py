"""Several microphones at one table."""

from functools import cache

import numpy as np
import pytest
from listening import at_level, spoken
from mixing import RATE, level_db, music, speech
from scipy import signal

from talkover.dsp.engine.engine import Engine
from talkover.tools.lab.score.automix import dugan_gains, figures, lay_table, our_gains

LATE = round(0.006 * RATE)
UNLIFTED = {"mixer.lift": 0.0}


def guest(seconds, start_s=0.0):
    words = spoken("Many of our listeners are driving home by now, and we will keep them company all evening.", RATE)
    return np.pad(at_level(words, -30), (round(start_s * RATE), round(seconds * RATE)))[: round(seconds * RATE)]


def hiss(frames, seed):
    return np.random.default_rng(seed).normal(0, 1e-4, frames)


def seated(first, second):
    """Each is 12 dB down and 6 ms late in the other's microphone."""
    pairs = enumerate(((first, second), (second, first)))
    return [own + np.pad(other, (LATE, 0))[:-LATE] / 4 + hiss(len(own), seed) for seed, (own, other) in pairs]


def mixed(mics, values=UNLIFTED, programme=None, block=None, change=None, at_s=0.0):
    """The output and the voice."""
    engine, at = Engine(RATE, values, mics=len(mics)), round(at_s * RATE)
    programme = np.zeros((len(mics[0]), 2), np.float32) if programme is None else programme
    before = engine.process(programme[:at], [mic[:at, None] for mic in mics], block)
    engine.set(change or {})
    after = engine.process(programme[at:], [mic[at:, None] for mic in mics], block)
    return [np.concatenate(pair) for pair in zip(before, after, strict=True)]


def cut_db(out, voice, from_s):
    return level_db(music(3), from_s, None, (400, 3000)) - level_db(out - voice[:, None], from_s, None, (400, 3000))


@cache
def table(mics, weak_mic, reverberation_s):
    noise = np.random.default_rng(1).normal(size=(RATE, 3))
    seconds = np.arange(RATE) / RATE
    cough = signal.sosfilt(signal.butter(2, (300, 3000), "bandpass", fs=RATE, output="sos"), noise[:, 0])
    room = noise[:, 1:] * 10 ** (-3 * seconds[:, None] / reverberation_s) if reverberation_s else None
    return lay_table([speech(7), guest(4.5)], cough * np.exp(-seconds / 0.12), room, mics, weak_mic)


@pytest.mark.slow
@pytest.mark.parametrize("case", [(2, 0, 0), (2, 1, 0), (4, 1, 0.5)], ids=str)
def test_whoever_speaks_is_open_and_the_others_are_down(case):
    ours = figures(table(*case), our_gains(table(*case).microphones))
    dugan = figures(table(*case), dugan_gains(table(*case).microphones))
    assert ours["bleed_db"] < min(-19, dugan["bleed_db"] - 6)
    assert ours["apart_lu"] < 3 < dugan["apart_lu"]
    assert ours["first_syllable_loss_db"] < 3
    assert ours["together_loss_db"] < 4.5
    # The ideal is 0 dB. In the reverberant room Dugan's loss is negative: the cough turns the presenter up, which is
    # heard as much as a dip. So the sizes of the two changes are compared, and not their signed values.
    assert abs(ours["loss_to_cough_db"]) < min(1.5, abs(dugan["loss_to_cough_db"]))
    assert -3 < ours["noise_db"] < 0.5


def test_the_gains_that_are_scored_are_those_that_are_heard():
    mics = np.float32(seated(speech(2, end_s=1), guest(2, 1)))
    np.testing.assert_allclose(
        mixed(mics)[1][RATE // 50 :], (our_gains(mics.T) * mics.T).sum(axis=1)[RATE // 50 :], atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize("block", [1, 104])
def test_the_period_changes_no_sample(block):
    mics, values = seated(speech(0.5), guest(0.5, 0.2)), {"mic.stereo": True, "mic2.gain": -3.0}
    assert np.array_equal(mixed(mics, values, music(0.5), block)[0], mixed(mics, values, music(0.5))[0])


def test_an_impulse_in_any_microphone_comes_out_in_its_own_sample():
    mics, at = seated(speech(1), guest(1)), RATE // 2 + 100
    struck = [mics[0], mics[1] + 0.1 * (np.arange(RATE) == at)]
    assert np.flatnonzero(mixed(struck)[1] - mixed(mics)[1])[0] == at


def test_silent_microphones_pass_the_programme_bit_for_bit():
    assert np.array_equal(mixed(np.zeros((4, RATE)), {}, music(1))[0], music(1))


@pytest.mark.parametrize("seat", [0, 3])
def test_one_presenter_among_unplugged_microphones_sounds_as_alone(seat):
    mics = np.outer(np.arange(4) == seat, speech(2))
    np.testing.assert_allclose(mixed(mics, {}, music(2))[0], mixed([speech(2)], {}, music(2))[0], atol=1e-4)


def test_bypass_is_the_plain_sum():
    mics = seated(speech(1), guest(1, 0.5))
    np.testing.assert_allclose(mixed(mics, {"out.bypass": True})[1], mics[0] + mics[1], atol=1e-6)


@pytest.mark.parametrize("off", [{"mic.mute": True}, {"mic.gain": -80.0}], ids=str)
def test_the_second_presenter_gets_the_same_room_with_the_first_off_air(off):
    mics = seated(np.zeros(3 * RATE), speech(3))
    (out, voice), (alone, alone_voice) = mixed(mics, off, music(3)), mixed(mics[1:], {}, music(3))
    assert cut_db(out, voice, 1) == pytest.approx(cut_db(alone, alone_voice, 1), abs=1)
    assert level_db(voice, 1) == pytest.approx(level_db(alone_voice, 1), abs=1)


def test_a_muted_presenter_is_not_heard_through_a_neighbour_and_leaves_the_music_alone():
    out, voice = mixed(seated(speech(3), np.zeros(3 * RATE)), {"mic.mute": True}, music(3))
    assert level_db(voice, 0.3) < level_db(speech(3), 0.3) - 30
    assert cut_db(out, voice, 1) < 0.5


def test_a_muted_microphone_does_not_close_another_on_the_same_presenter():
    voice = mixed([speech(2), 0.9 * speech(2)], {"mic.mute": True, **UNLIFTED})[1]
    assert level_db(voice, 1) == pytest.approx(level_db(0.9 * speech(2), 1), abs=1)


@pytest.mark.parametrize("count", [1, 2])
def test_one_switch_takes_all_microphones_off_air(count):
    out, voice = mixed(seated(speech(1), guest(1))[:count], {"mics.mute": True}, music(1))
    assert not voice.any() and np.array_equal(out, music(1))


@pytest.mark.parametrize(
    ("change", "off_air"),
    [
        ({"mic2.mute": True}, True),
        ({"mic2.gain": -60.0}, True),
        ({"mics.mute": True}, True),
        ({"mic.mute": True}, False),
    ],
    ids=str,
)
def test_the_desk_knows_whether_the_last_speaker_has_left_the_air(change, off_air):
    engine, mics = Engine(RATE, mics=2), seated(speech(3, end_s=1), guest(3, 1.2))
    for values, part, expected in (({}, slice(2 * RATE), False), (change, slice(2 * RATE, None), off_air)):
        engine.set(values)
        engine.process(music(3)[part], [mic[part, None] for mic in mics])
        assert engine.graph.hop.speaker_off_air == expected


def test_a_fader_moves_its_own_presenter_and_nothing_undoes_it():
    mics = seated(speech(3, end_s=1.4), guest(3, 1.5))
    usual, faded = (mixed(mics, {"mic2.gain": gain_db}, music(3))[1] for gain_db in (0.0, -10.0))
    assert level_db(faded, 0, 1.4) == pytest.approx(level_db(usual, 0, 1.4), abs=0.5)
    assert level_db(faded, 2) == pytest.approx(level_db(usual, 2) - 10, abs=1.5)


@pytest.mark.parametrize("change", [{"mic.mute": True}, {"mic2.mute": True}, {"out.bypass": True}], ids=str)
def test_a_switch_in_the_middle_of_a_word_does_not_click(change):
    lowpass = signal.butter(8, 2000, fs=RATE, output="sos")
    mics = [signal.sosfilt(lowpass, mic) for mic in seated(speech(1.5), guest(1.5))]
    voice = mixed(mics, change=change, at_s=1)[1]
    assert level_db(voice, 0.99, 1.05, (6000, 20000)) < level_db(voice, 0.9, 1) - 60


@pytest.mark.parametrize("lost", [0, np.nan])
def test_the_other_presenter_goes_on_when_a_microphone_is_lost_in_the_middle_of_a_word(lost):
    mics = seated(speech(7, end_s=4.5), guest(7, 5))
    mics[0][round(0.8 * RATE) :] = lost
    voice = mixed(mics)[1]
    assert np.abs(voice[RATE:]).max() < 2 * np.abs(mics[1]).max()
    for span_s in ((1.5, 4.5), (5, 5.1), (5.1, 7)):
        assert level_db(voice, *span_s) == pytest.approx(level_db(mics[1], *span_s), abs=1)


def test_the_echo_of_a_hall_does_not_open_an_idle_microphone():
    hall = np.random.default_rng(2).normal(size=2 * RATE) * 10 ** (-np.arange(2 * RATE) / RATE)
    echo = at_level(signal.fftconvolve(speech(4), np.pad(hall, (LATE, 0)))[: 4 * RATE], -42)
    gains = our_gains(np.float32([speech(4), echo]).T + hiss((4 * RATE, 2), 0))
    assert level_db(gains[:, 1] * echo) < level_db(speech(4)) - 19


@pytest.mark.slow
def test_each_microphone_has_its_own_meter():
    engine = Engine(RATE, {"mic3.mute": True}, mics=3)
    engine.process(music(0.1), [np.full((RATE // 10, 1), peak, np.float32) for peak in (0.5, 1.0, 0.25)])
    meters = engine.meters()
    assert meters.mic_peaks.tolist() == [0.5, 1.0, 0.25, 0]
    assert ((meters.mic_clips > 0).tolist(), meters.mic_shares[2]) == ([False, True, False, False], 0)


@pytest.mark.parametrize("rate", [8000, 44100, 192000])
def test_every_rate_closes_the_idle_microphone(rate):
    engine, words = Engine(rate, mics=2), speech(0.8, rate=rate)[:, None]
    engine.process(0 * words, [words / 4, words])
    assert engine.meters().mic_shares[:2] == pytest.approx([0, 1], abs=0.1)


@pytest.mark.slow
def test_a_trim_does_not_make_loudspeakers_ring():
    """A quiet guest's microphone hears the output 5 ms later at a gain of 0.4."""
    period, seconds = RATE // 200, 9
    programme = music(seconds) * (np.arange(seconds * RATE) < 4 * RATE)[:, None]
    voices = seated(speech(seconds, -22, 4, 6), guest(seconds, 6) / 2)

    def played(leak):
        engine, out = Engine(RATE, mics=2), np.zeros((period + len(programme), 2), np.float32)
        for start in range(0, len(programme), period):
            now = slice(start, start + period)
            mics = [voices[0][now, None], voices[1][now, None] + leak * out[now, :1]]
            out[period:][now] = engine.process(programme[now], mics)[0]
        return level_db(out, 6.2)

    assert played(0.4) < played(0) + 1

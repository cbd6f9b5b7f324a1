import numpy as np
import pytest
from mixing import RATE, level_db, speech
from scipy import signal

from talkover.dsp.balance.denoise import DENOISER
from talkover.dsp.engine.engine import Engine
from talkover.tools.lab.score.measures import estoi

SECONDS, START_S = 4, 1.5
VOICE = speech(SECONDS, -26, START_S, SECONDS)


def fan(level):
    noise = signal.lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=len(VOICE)))
    return np.float32(noise * 10 ** ((level - level_db(noise)) / 20))


def denoiser(depth_db=30):
    return Engine(RATE, {"mic.denoise": depth_db}, [DENOISER])


def heard(mic, engine=None, block=None):
    return (engine or denoiser()).process(np.zeros((len(mic), 2), np.float32), mic[:, None], block)[1]


@pytest.mark.parametrize(("depth_db", "least_db"), [(10, 9), (30, 20)])
def test_the_room_goes_down_by_the_depth_and_the_voice_stays(depth_db, least_db):
    out = heard(VOICE + fan(-36), denoiser(depth_db))
    assert least_db < -36 - level_db(out, 0.5, START_S) < depth_db + 0.5
    assert level_db(out, START_S) == pytest.approx(level_db(VOICE, START_S), abs=1.5)


def test_a_clean_voice_is_left_as_it_is():
    out = heard(VOICE)
    assert estoi(VOICE, out) > 0.98
    assert level_db(out) == pytest.approx(level_db(VOICE), abs=0.5)


@pytest.mark.parametrize("room_db", [-200, -70, -46])
def test_a_soft_s_that_starts_a_sentence_is_kept(room_db):
    s = (START_S, START_S + 0.1, (4000, 10000))
    assert level_db(heard(VOICE + fan(room_db)), *s) > level_db(VOICE, *s) - 3


def belted(rasp):
    """Held notes of a high "ah", with vibrato. `rasp` is how unevenly the folds flap."""
    random, time_s = np.random.default_rng(0), np.arange(SECONDS * RATE) / RATE
    notes = signal.lfilter([0.001], [1, -0.999], np.array([0, 3, 5, 3, 7, 5])[(time_s * 1.5).astype(int)])
    pitch_hz = 300 * 2 ** ((notes + 0.3 * np.sin(2 * np.pi * 5.5 * time_s)) / 12)
    folds = signal.sawtooth(2 * np.pi * np.cumsum(pitch_hz) / RATE)
    folds *= 1 + rasp * np.interp(time_s, time_s[::200], random.normal(size=len(time_s[::200])))
    folds += 0.2 * rasp * random.normal(size=len(folds))
    mouth = sum(signal.lfilter(*signal.iirpeak(hz, 7, RATE), folds) for hz in (800, 1250, 2800, 3500))
    return np.float32(mouth * 10 ** ((-26 - level_db(mouth)) / 20))


@pytest.mark.parametrize("rasp", [0.5, 1])
def test_a_singer_who_rasps_or_screams_is_the_voice(rasp):
    assert level_db(heard(belted(rasp) + fan(-60), denoiser(20))) > -26 - 3


def keys(samples, level):
    """A click every 80 to 220 ms, with digital silence between."""
    random, sound = np.random.default_rng(0), np.zeros(samples + RATE)
    decay = np.exp(-np.arange(RATE // 50) / (0.003 * RATE))
    for start in np.cumsum(random.integers(0.08 * RATE, 0.22 * RATE, samples // (RATE // 13))):
        if start < samples:
            sound[start : start + len(decay)] = random.normal(size=len(decay)) * decay
    return np.float32(sound[:samples] * 10 ** ((level - level_db(sound[:samples])) / 20))


def test_typing_goes_down_once_the_voice_has_ended():
    voice = speech(6, -26, 0, 4)
    typing = keys(len(voice), -36)
    out = heard(voice + typing, denoiser(20))
    assert level_db(out, 4.2) < level_db(typing, 4.2) - 18
    assert level_db(out, 0, 4) > level_db(voice, 0, 4) - 1


@pytest.mark.xfail(
    strict=True, reason="about 6 dB: with no delay, a key passes through the bands that the voice holds open"
)
def test_typing_goes_down_under_talk_with_no_pause():
    typing, voice = keys(4 * RATE, -36), speech(4, -26, 0, 4)
    left = (heard(voice + typing, denoiser(20)) - heard(voice - typing, denoiser(20))) / 2
    assert level_db(left) < level_db(typing) - 10


def test_the_first_key_after_a_long_silence_goes_down_too():
    typing = keys(RATE // 4, -36)
    assert level_db(heard(np.pad(typing, (2 * RATE, 0)), denoiser(20)), 2) < level_db(typing) - 15


def test_a_dropout_does_not_shut_the_mask():
    gap, after = RATE // 20, RATE // 200
    end = RATE + gap + np.argmax(np.convolve(VOICE[RATE + gap : 3 * RATE] ** 2, np.ones(gap), "same"))
    broken = VOICE.copy()
    broken[end - gap : end] = 0
    assert level_db(heard(broken, denoiser(30))[end : end + after]) > level_db(broken[end : end + after]) - 15


def test_the_network_rests_in_a_long_silence():
    engine, silence = denoiser(), np.zeros(RATE, np.float32)
    heard(np.concatenate([VOICE, silence]), engine)
    state = bytes(engine.states[DENOISER])
    heard(silence, engine)
    assert bytes(engine.states[DENOISER]) == state


def test_no_sample_waits_for_a_later_one_or_depends_on_the_block_size():
    mic, cut = VOICE + fan(-36), 2 * RATE + 77
    engine = denoiser()
    assert engine.latency_samples == 0
    np.testing.assert_array_equal(heard(mic[:cut], engine, block=104), heard(mic)[:cut])


def test_off_is_transparent_and_the_network_rests():
    engine, mic = denoiser(), fan(-36)[:RATE]
    heard(mic, engine)
    engine.set({"mic.denoise": 0})
    heard(mic, engine)
    state = bytes(engine.states[DENOISER])
    np.testing.assert_allclose(heard(mic, engine), mic, atol=1e-7)
    assert bytes(engine.states[DENOISER]) == state


def test_switching_does_not_click():
    hum, engine, pieces = np.float32(0.05 * np.sin(2 * np.pi * 150 * np.arange(RATE) / RATE)), denoiser(0), []
    for depth_db in (0, 40, 0):
        engine.set({"mic.denoise": depth_db})
        pieces.append(heard(hum, engine))
    treble = signal.sosfilt(signal.butter(8, 4000, "high", fs=RATE, output="sos"), np.concatenate(pieces))
    assert np.abs(treble[RATE // 2 :]).max() < 1e-4

import numpy as np
import pytest
import scipy.signal
from listening import at_level, geometry_at, spectra_by_hop, spoken

from talkover.dsp.core.hop import MIC, Hop
from talkover.dsp.learned.speech import (
    SPEECH_GOES_ON,
    SPEECH_STARTS,
    SpeechDetector,
    reset_detector,
    set_up_detector,
    speech_probability,
)
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import allocate

RATE_HZ = 48000
TIME_S = np.arange(4 * RATE_HZ) / RATE_HZ
WHITE = np.random.default_rng(0).standard_normal(len(TIME_S))
SENTENCE = "Good morning and welcome to the early show"


def low_passed(samples, corner_hz):
    return scipy.signal.lfilter(*scipy.signal.butter(2, corner_hz, fs=RATE_HZ), samples)


NUISANCES = {
    "hiss": WHITE,
    "hum": np.sin(2 * np.pi * 50 * TIME_S) + 0.3 * np.sin(2 * np.pi * 150 * TIME_S),
    "buzz": sum(np.sin(2 * np.pi * 120 * order * TIME_S) / order for order in range(1, 60)),
    "fan": low_passed(WHITE, 900) * (1 + 0.3 * np.sin(2 * np.pi * 7 * TIME_S)) + 0.1 * np.sin(2 * np.pi * 170 * TIME_S),
    "offset": np.ones(len(TIME_S)),
    "clicks": 1.0 * (np.arange(len(TIME_S)) % 17000 == 100) + 1e-5 * WHITE,
    "thumps": np.sin(2 * np.pi * 70 * (TIME_S % 0.7)) * np.exp(-(TIME_S % 0.7) / 0.04) + 1e-3 * WHITE,
    "line-up tone": np.sin(2 * np.pi * 1000 * TIME_S),
    "low tone": np.sin(2 * np.pi * 220 * TIME_S),
}


@entry
def _listen(detector: SpeechDetector, hop: Hop, afresh: int) -> float:
    if afresh:
        reset_detector(detector)
    return speech_probability(detector, hop.power[MIC])


def probabilities(samples, rate_hz=RATE_HZ, detector=None):
    geometry, hop = geometry_at(rate_hz), allocate(Hop)
    if detector is None:
        detector = allocate(SpeechDetector)
        set_up_detector(detector, geometry)
    heard, mic_power = [], hop.power[MIC, : geometry.bins]
    for number, spectrum in enumerate(spectra_by_hop(samples, geometry)):
        mic_power[:] = np.abs(spectrum) ** 2
        heard.append(_listen(detector, hop, number == 0))
    return np.array(heard)


def delay_s(heard, rate_hz=RATE_HZ):
    return (np.flatnonzero(heard > SPEECH_STARTS)[0] + 1) * geometry_at(rate_hz).hop_s


@pytest.mark.slow
@pytest.mark.parametrize("level_db", [-60, -40, -20])
@pytest.mark.parametrize("name", NUISANCES)
def test_noise_is_not_speech_even_as_it_is_switched_on(name, level_db):
    sound = at_level(NUISANCES[name], level_db)
    assert probabilities(sound).max() < SPEECH_STARTS
    assert probabilities(sound * (TIME_S > 1.5) + at_level(WHITE[::-1], -75)).max() < SPEECH_STARTS


@pytest.mark.parametrize("level_db", [-55, -30, -10])
@pytest.mark.parametrize("rate_hz", [16000, 22050, 44100, 48000, 96000, 192000])
def test_speech_is_caught_at_once_and_followed_at_any_rate_and_level(rate_hz, level_db):
    heard = probabilities(at_level(spoken(SENTENCE, rate_hz), level_db), rate_hz)
    assert delay_s(heard, rate_hz) < 0.07
    assert np.mean(heard > SPEECH_GOES_ON) > 0.9


@pytest.mark.parametrize("voice", ["en-us", "en-gb+f3"])
@pytest.mark.parametrize("text", ["So here we are", "Six o'clock", "And now the news", "Today it rains"])
def test_the_first_syllable_is_caught_over_a_noisy_room(text, voice):
    words = np.pad(at_level(spoken(text, RATE_HZ, voice), -26), (2 * RATE_HZ, 0))
    heard = probabilities(words + at_level(low_passed(WHITE, 3000), -60)[: len(words)])
    assert 2 < delay_s(heard) < 2.07


@pytest.mark.parametrize("voice", ["en-us", "en-gb+f3"])
@pytest.mark.parametrize("text", ["Keep listening", "Hello again", "Police say", "Two minutes past"])
def test_a_breathy_first_syllable_is_caught_straight_out_of_a_noise_gate(text, voice):
    assert delay_s(probabilities(at_level(spoken(text, RATE_HZ, voice), -26))) < 0.08


def test_it_lets_go_soon_after_the_last_word():
    words = np.pad(at_level(spoken(SENTENCE, RATE_HZ), -26), (0, RATE_HZ))
    heard = probabilities(words + at_level(WHITE, -55)[: len(words)])
    assert heard[-round(0.6 / geometry_at(RATE_HZ).hop_s) :].max() < SPEECH_GOES_ON


def test_a_reset_forgets_everything():
    detector, words = allocate(SpeechDetector), at_level(spoken(SENTENCE, RATE_HZ), -40)
    set_up_detector(detector, geometry_at(RATE_HZ))
    probabilities(NUISANCES["buzz"], detector=detector)
    assert np.array_equal(probabilities(words, detector=detector), probabilities(words))


def test_spectra_that_are_not_numbers_do_not_stick():
    words = np.tile(at_level(spoken(SENTENCE, RATE_HZ), -20), 3)
    words[1000] = np.nan
    heard = probabilities(words)
    assert np.isfinite(heard).all()
    assert np.mean(heard[-200:] > SPEECH_GOES_ON) > 0.9

import numpy as np
import pytest
from listening import at_level, geometry_at, spectra_by_hop, spoken

from talkover.dsp.balance.neural import NeuralEstimator, estimate_neural, reset_neural, set_up_neural
from talkover.dsp.core.geometry import MAX_BINS
from talkover.dsp.core.hop import MID, SIDE, Hop
from talkover.dsp.learned.layers import WEIGHTS_FOLDER
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Floats, Record, allocate, floats

pytestmark = pytest.mark.slow

RATE_HZ = 48000
TEXT = "The visitors have the ball again, and there are only two minutes left to play"


class Listener(Record):
    estimator: NeuralEstimator
    share: Floats = floats(2, MAX_BINS)


@entry
def _listen(listener: Listener, hop: Hop, afresh: int) -> None:
    if afresh:
        reset_neural(listener.estimator)
    estimate_neural(listener.estimator, hop.spectrum[MID], hop.spectrum[SIDE], hop.framed, True, listener.share)


def voice(rate_hz=RATE_HZ, side=0.0):
    """Mid and side."""
    return np.outer([1, side], at_level(spoken(TEXT, rate_hz), -26))


def chords(rate_hz=RATE_HZ, width=0.6):
    """Plucked strings, each at its own place between the speakers."""
    random, music = np.random.default_rng(1), np.zeros((2, 7 * rate_hz))
    time_s = np.arange(rate_hz) / rate_hz
    for start in range(0, 6 * rate_hz, rate_hz // 4):
        for hz in 110 * 2 ** (random.choice([0, 4, 7, 12, 16, 19, 24, 28], 3) / 12):
            note = sum(np.sin(2 * np.pi * hz * n * time_s) * np.exp(-(4 + n) * time_s) / n for n in range(1, 12))
            music[:, start : start + rate_hz] += np.outer([1, width * random.uniform(-1, 1)], note)
    return at_level(music, -32)[:, : voice(rate_hz).shape[1]]


def spectra(buses, rate_hz=RATE_HZ):
    return np.stack([spectra_by_hop(bus, geometry_at(rate_hz)) for bus in buses], axis=1)


def shares(buses, rate_hz=RATE_HZ, framed=True, listener=None):
    """As (hops, buses, bins)."""
    hop, geometry, found = allocate(Hop), geometry_at(rate_hz), []
    if listener is None:
        listener = allocate(Listener)
        set_up_neural(listener.estimator, geometry)
    hop.geometry, hop.framed = geometry, framed
    heard, share = hop.spectrum[:2, : geometry.bins], listener.share[:, : geometry.bins]
    for number, spectrum in enumerate(spectra(buses, rate_hz)):
        heard[:] = spectrum
        _listen(listener, hop, number == 0)
        found.append(share.copy())
    return np.array(found)


def kept_db(gains, buses, rate_hz=RATE_HZ, bus=MID):
    power = np.abs(spectra(buses, rate_hz)[:, bus]) ** 2
    return 10 * np.log10((gains[:, bus] ** 2 * power).sum() / power.sum())


@pytest.mark.parametrize("framed", [False, True])
@pytest.mark.parametrize("width", [0, 0.6])
@pytest.mark.parametrize("rate_hz", [16000, 44100, 48000, 96000])
def test_voice_is_told_from_music_in_mono_and_stereo_at_any_rate(rate_hz, width, framed):
    speech, music = voice(rate_hz), chords(rate_hz, width)
    share = shares(speech + music, rate_hz, framed)
    assert kept_db(share, speech, rate_hz) > -3
    assert kept_db(share, music, rate_hz) < -6


@pytest.mark.parametrize("framed", [False, True])
def test_clean_speech_is_all_voice(framed):
    assert kept_db(shares(voice(), framed=framed), voice()) > -0.3


@pytest.mark.parametrize("width", [0, 0.6])
def test_instrumental_music_is_all_background(width):
    assert kept_db(1 - shares(chords(width=width)), chords(width=width)) > -0.5


@pytest.mark.parametrize("side", [-0.5, 0.3, 1])
def test_a_voice_off_centre_stays_where_it_was(side):
    share = shares(voice(side=side))
    assert kept_db(share, voice(side=side), bus=SIDE) == pytest.approx(kept_db(share, voice(side=side)), abs=0.7)
    assert kept_db(share, voice(side=side)) > -1


def test_the_side_channel_of_music_under_a_centred_voice_is_background():
    assert kept_db(shares(voice() + chords()), chords(), bus=SIDE) < -15


@pytest.mark.parametrize("gain_db", [-40, 20])
def test_the_level_changes_nothing(gain_db):
    mix = voice() + chords()
    np.testing.assert_allclose(shares(mix * 10 ** (gain_db / 20)), shares(mix), atol=0.01)


@pytest.mark.parametrize("rate_hz", [8000, 48000, 192000])
def test_silence_an_offset_and_overload_leave_it_working(rate_hz):
    second, speech = np.ones((2, rate_hz)), voice(rate_hz)
    blast = 64 * np.random.default_rng(0).choice([-1, 1], second.shape)
    share = shares(np.hstack([0 * second, second, blast, 0 * second, 0 * second, speech]), rate_hz)
    assert ((share >= 0) & (share <= 1)).all()
    assert kept_db(share, np.pad(speech, ((0, 0), (5 * rate_hz, 0))), rate_hz) > -1.5


def test_a_reset_forgets_everything():
    listener = allocate(Listener)
    set_up_neural(listener.estimator, geometry_at(RATE_HZ))
    shares(chords(), listener=listener)
    assert np.array_equal(shares(voice(), listener=listener), shares(voice()))


def test_all_weights_together_are_under_two_megabytes():
    assert sum(path.stat().st_size for path in WEIGHTS_FOLDER.iterdir()) < 2e6

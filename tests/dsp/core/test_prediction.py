import numpy as np
import pytest
from listening import geometry_at

from talkover.dsp.core.geometry import MAX_WINDOW
from talkover.dsp.core.prediction import Predictor, fit_predictor, predict_frame, set_up_predictor
from talkover.dsp.native.kernels import entry
from talkover.dsp.native.records import Floats, Record, allocate, floats

RATES_HZ = [8000, 16000, 44100, 48000, 96000, 192000]


class Bench(Record):
    predictor: Predictor
    past: Floats = floats(MAX_WINDOW)
    frame: Floats = floats(MAX_WINDOW)


@entry
def _predict(bench: Bench, window: int) -> None:
    fit_predictor(bench.predictor, bench.past[:window], bench.past[:window])
    predict_frame(bench.predictor, bench.past[:window], bench.frame)


def predicted(sound, rate_hz):
    """The frame that is made of the start of `sound`, and the true one, each split where the past ends."""
    bench, geometry = allocate(Bench), geometry_at(rate_hz)
    set_up_predictor(bench.predictor, geometry)
    window, ahead = int(geometry.window), int(bench.predictor.ahead)
    bench.past[:window] = sound[:window]
    _predict(bench, window)
    return np.split(bench.frame[:window], [-ahead]), np.split(sound[ahead:][:window].astype(np.float32), [-ahead])


def tone(hz, rate_hz):
    return np.sin(2 * np.pi * hz * np.arange(2 * MAX_WINDOW) / rate_hz + 1)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("level", [1e-6, 1, 64])
def test_the_past_is_kept_and_a_tone_goes_on_for_two_milliseconds(rate_hz, level):
    (kept, made), (past, future) = predicted(level * tone(1100, rate_hz), rate_hz)
    assert np.array_equal(kept, past) and len(made) / rate_hz == pytest.approx(0.002, rel=0.15)
    np.testing.assert_allclose(made, future, atol=0.15 * level)


def test_silence_stays_silence():
    assert not np.concatenate(predicted(np.zeros(2 * MAX_WINDOW), 48000)[0]).any()


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_no_click_or_step_on_a_smooth_sound_makes_it_run_away(rate_hz):
    random, window = np.random.default_rng(0), int(geometry_at(rate_hz).window)
    for _ in range(300):
        sound, start = tone(random.choice([0, 20, 50, 300, rate_hz / 2]), rate_hz), window - random.integers(1, 12)
        sound[start : start + random.choice([1, 2, 99])] += random.choice([-1, 1]) * 10 ** random.uniform(-7, 1)
        (kept, made), _ = predicted(sound, rate_hz)
        assert np.abs(made).max() <= 4 * np.abs(kept).max()

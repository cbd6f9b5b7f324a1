import numpy as np
import pytest
from panning import noise, panned, ratio_db, tune
from scipy import signal

from talkover.dsp.directions.faders import DIRECTION_FADERS
from talkover.dsp.directions.field import CENTRES_DEGREES
from talkover.dsp.engine.engine import Engine

RATE_HZ = 48000
RENDERERS = pytest.mark.parametrize("latency", ["zero", "frame"])


def played(mix, values, rate_hz=RATE_HZ, block=None):
    engine = Engine(rate_hz, values, [DIRECTION_FADERS])
    late = engine.latency_samples
    return engine.process(np.pad(mix, ((0, late), (0, 0))), block=block)[0][late:]


def change_db(mix, values, rate_hz=RATE_HZ):
    settled = rate_hz // 8
    return ratio_db(played(mix, values, rate_hz)[settled:], mix[settled:])


@pytest.mark.slow
@RENDERERS
@pytest.mark.parametrize("number", range(1, 6))
@pytest.mark.parametrize("source", [noise, tune])
def test_lone_source_follows_its_own_fader_and_no_other(latency, number, source):
    sound = source(RATE_HZ, 0.6)
    for offset, gain_db in [(-7, -20), (0, -6), (7, 12)]:
        mix = panned(sound, CENTRES_DEGREES[number - 1] + offset)
        own = {f"direction.{number}": gain_db, "engine.latency": latency}
        others = {f"direction.{other}": -20 for other in range(1, 6) if other != number} | {"engine.latency": latency}
        assert (change_db(mix, own), change_db(mix, others)) == pytest.approx((gain_db, 0), abs=0.2)


@pytest.mark.parametrize(("rate_hz", "degrees", "name"), [(8000, 0, "direction.1"), (192000, 90, "direction.5")])
def test_source_in_one_channel_follows_the_outer_fader_at_any_rate(rate_hz, degrees, name):
    assert change_db(panned(tune(rate_hz, 0.5), degrees), {name: -30}, rate_hz) == pytest.approx(-30, abs=0.2)


@RENDERERS
def test_of_two_sources_at_once_only_one_goes_down(latency):
    bands = [signal.butter(10, edges, "bandpass", fs=RATE_HZ, output="sos") for edges in ((200, 900), (1500, 4000))]
    sources = [signal.sosfilt(band, noise(RATE_HZ, 1, seed)) for seed, band in enumerate(bands)]
    mix = panned(sources[0], 9) + panned(sources[1], 45)
    out = played(mix, {"direction.1": -20, "engine.latency": latency})
    changes_db = [
        ratio_db(*(signal.sosfilt(band, audio.T)[:, RATE_HZ // 4 :] for audio in (out, mix))) for band in bands
    ]
    assert changes_db == pytest.approx([-20, 0], abs=1)


@RENDERERS
def test_a_move_makes_no_click_and_neutral_is_transparent_again(latency):
    tone = panned(np.sin(2 * np.pi * 200 * np.arange(RATE_HZ // 4) / RATE_HZ) / 5, 27)
    engine, pieces = Engine(RATE_HZ, {"engine.latency": latency}, [DIRECTION_FADERS]), []
    for gain_db in (0, -30, 12, 0, 0):
        engine.set({"direction.2": gain_db})
        pieces.append(engine.process(tone)[0])
    assert np.abs(np.diff(np.concatenate(pieces[1:]), 2, axis=0)).max() < 12 * np.abs(np.diff(tone, 2, axis=0)).max()
    assert np.array_equal(pieces[-1], np.roll(tone, engine.latency_samples, axis=0))


def test_block_size_and_silence_change_nothing():
    mix = panned(tune(RATE_HZ, 0.3), 20) + panned(tune(RATE_HZ, 0.3, 1), 70)
    mix = np.concatenate([mix, np.zeros((3 * RATE_HZ, 2), np.float32), mix])
    out = played(mix, {"direction.2": -12})
    assert np.isfinite(out).all() and np.array_equal(out, played(mix, {"direction.2": -12}, block=100))

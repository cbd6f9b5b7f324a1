"""The four scenes of Matsuda and Chigusa, through the live meter and through the survey of a file."""

import numpy as np
import pytest
from panning import noise, panned, tune
from scipy import signal

from talkover.dsp.directions import survey as surveying
from talkover.dsp.directions.meter import LEASE_S, PAN_METER
from talkover.dsp.directions.survey import DEGREES, Survey
from talkover.dsp.engine.engine import Engine
from talkover.realtime.field import Field, field_of

RATE_HZ, SECONDS = 16000, 4
TUNES = [tune(RATE_HZ, SECONDS, seed) for seed in range(3)]
HISS = noise(RATE_HZ, SECONDS)
SWEEP_DEGREES = np.linspace(10, 50, RATE_HZ * SECONDS)


def surveyed(mix, piece=30000):
    survey = Survey(RATE_HZ)
    for start in range(0, len(mix), piece):
        survey.add(mix[start : start + piece])
    survey.finish()
    return survey


def watched(mix, rate_hz=RATE_HZ):
    """A reading after each tenth of a second."""
    engine, readings = Engine(rate_hz, nodes=[PAN_METER]), []
    field_of(engine)
    for piece in np.split(mix, len(mix) * 10 // rate_hz):
        assert np.array_equal(engine.process(piece)[0], piece)
        readings.append(field_of(engine))
    return readings


def peak_near(heights, degrees, place):
    near = np.abs(degrees - place) < 12
    return degrees[near][np.argmax(np.asarray(heights)[near])]


@pytest.mark.parametrize("places", [[0], [13], [45], [90], [12, 45, 71], [0, 30, 90]])
def test_sources_that_stand_still_peak_at_their_places(places):
    mix = sum(map(panned, TUNES, places))
    strongest = sorted(surveyed(mix).directions(), key=lambda found: -found.share)[: len(places)]
    assert sorted(found.degrees for found in strongest) == pytest.approx(places, abs=1)


@pytest.mark.parametrize("places", [[0], [13], [45], [90], [12, 45, 71], [0, 30, 90]])
def test_live_sources_that_stand_still_peak_at_their_places(places):
    """As in the paper their spectra overlap little: the live window is too short to part notes in unison."""
    bands = [signal.butter(2, [hz, 2 * hz], "bandpass", fs=RATE_HZ, output="sos") for hz in (200, 800, 3000)]
    sources = [signal.sosfilt(band, noise(RATE_HZ, 2, seed)) for seed, band in enumerate(bands)]
    live = watched(sum(map(panned, sources, places)))[-1].pan
    assert [peak_near(live, np.arange(91), place) for place in places] == pytest.approx(places, abs=1)


@pytest.mark.parametrize("beside", [0, 1], ids=["alone", "beside one that stands still"])
def test_moving_source_is_followed(beside):
    treble = signal.sosfilt(signal.butter(4, 2500, "highpass", fs=RATE_HZ, output="sos"), HISS)
    mix = panned(treble, SWEEP_DEGREES) + beside * panned(TUNES[0], 75)
    survey, readings = surveyed(mix), watched(mix)
    for seconds in (0.5, 1.5, 2.5, 3.5):
        shown = [(survey.by_time[int(seconds / survey.moment_s)], DEGREES)]
        shown += [(readings[round(10 * seconds) - 1].pan, np.arange(91))]
        for place in [SWEEP_DEGREES[round(seconds * RATE_HZ)], 75][: 1 + beside]:
            assert [peak_near(*meter, place) for meter in shown] == pytest.approx([place, place], abs=2)


@pytest.mark.parametrize(
    ("right", "correlation"),
    [(-HISS, -1), (-0.2 * HISS, -1), (signal.hilbert(HISS).imag, 0), (noise(RATE_HZ, SECONDS, 1), 0)],
    ids=["inverted", "inverted and panned", "a quarter turn", "unrelated"],
)
def test_sound_out_of_phase_is_no_source(right, correlation):
    mix = np.column_stack([HISS, right]).astype(np.float32)
    survey, live = surveyed(mix), watched(mix)[-1]
    assert not survey.directions() and survey.unplaced_share > 0.9
    assert max(live.pan) < 0.003
    assert (survey.correlation, live.correlation) == pytest.approx((correlation, correlation), abs=0.05)


def test_source_is_found_beside_sound_out_of_phase():
    mix = panned(TUNES[0], 20) + np.column_stack([TUNES[1], -TUNES[1]])
    assert [found.degrees for found in surveyed(mix).directions()] == pytest.approx([20], abs=1)


def test_survey_shows_a_tone_in_its_band():
    survey = surveyed(panned(np.sin(2 * np.pi * 1060 * np.arange(RATE_HZ) / RATE_HZ), 60))
    band, step = np.unravel_index(survey.by_frequency.argmax(), survey.by_frequency.shape)
    assert surveying.BAND_EDGES_HZ[band] < 1060 < surveying.BAND_EDGES_HZ[band + 1] and DEGREES[step] == 60


def test_survey_of_a_long_show_is_bounded_and_loses_nothing(monkeypatch):
    mix = panned(HISS, SWEEP_DEGREES)
    whole = surveyed(mix, len(mix))
    monkeypatch.setattr(surveying, "MOST_MOMENTS", 20)
    bounded = surveyed(mix, 777)
    assert len(bounded.by_time) <= 20 and len(bounded.by_time) * bounded.moment_s == pytest.approx(SECONDS, abs=0.35)
    np.testing.assert_allclose(bounded.by_time[1], whole.by_time[8:16].sum(axis=0))


@pytest.mark.parametrize("rate_hz", [8000, 192000])
def test_live_meter_gives_a_lone_source_all_the_power_and_silence_none(rate_hz):
    reading = watched(panned(noise(rate_hz, 0.2), 30), rate_hz)[-1]
    assert (reading.pan[30], reading.correlation) == pytest.approx((1, 1), abs=0.001)
    assert watched(np.zeros((rate_hz // 5, 2), np.float32), rate_hz)[-1] == Field()


def test_live_meter_rests_when_nobody_reads_it():
    engine, mix = Engine(RATE_HZ, nodes=[PAN_METER]), panned(HISS[: round(1.1 * LEASE_S * RATE_HZ)], 30)
    for _ in ("never read", "read once"):
        engine.process(mix)
        assert not engine.graph.hop.programme_heard and field_of(engine) == Field()

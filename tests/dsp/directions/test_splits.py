import io

import numpy as np
import pytest
from panning import noise, panned, ratio_db, tune

from talkover.dsp.directions import segments
from talkover.dsp.directions.covariance import count_votes, covariance_of, find_sources
from talkover.dsp.directions.field import pan_gains, slice_of
from talkover.dsp.directions.hard import framing_at
from talkover.tools.offline.split_directions import find_method

RATE_HZ = 16000
PLACES = np.array([5, 31, 48, 76])
TUNES = [tune(RATE_HZ, 5, seed) for seed in range(4)]
EACH_METHOD = pytest.mark.parametrize("name", ["hard", "wiener", "tasnet"])


def split(mix, name, rate_hz=RATE_HZ):
    stream = io.BytesIO(mix.astype(np.float32).tobytes())

    def read(frames):
        return np.frombuffer(stream.read(8 * frames), np.float32).reshape(-1, 2)

    return np.concatenate(list(segments.split_stream(read, rate_hz, find_method(name))))


def mean_sdr_db(name, places=PLACES, pause_s=0):
    hiss = np.column_stack([noise(RATE_HZ, pause_s, seed) / 1000 for seed in (0, 1)])
    slices = split(np.concatenate([sum(map(panned, TUNES, places)), hiss]), name)[: len(TUNES[0])]
    parts = np.zeros_like(slices)
    for source, place, owner in zip(TUNES, places, slice_of(places), strict=False):
        parts[:, owner] += source * pan_gains(place).mean()
    return np.mean([ratio_db(parts[:, n], slices[:, n] - parts[:, n]) for n in set(slice_of(places))])


@pytest.mark.slow
def test_wiener_and_tasnet_beat_the_hard_split():
    hard_db = mean_sdr_db("hard")
    assert hard_db > 3 and mean_sdr_db("tasnet") > hard_db + 5 and mean_sdr_db("wiener") > hard_db + 5


@pytest.mark.slow
def test_hiss_in_a_pause_does_not_spoil_the_music_beside_it():
    assert mean_sdr_db("tasnet", pause_s=6) > mean_sdr_db("tasnet") - 1


@pytest.mark.parametrize(("name", "least_db"), [("wiener", 12), ("tasnet", 10)])
def test_two_sources_in_one_slice_stay_together(name, least_db):
    assert mean_sdr_db(name, np.array([38, 52, 66])) > least_db


@pytest.mark.slow
def test_tasnet_separates_the_top_of_the_band_too():
    rate_hz, places = 48000, [12, 40, 80]
    # They sound in every combination: alone, in pairs and all at once.
    hisses = [noise(2 * rate_hz, 1, seed) * (np.arange(2 * rate_hz) // 12000 >> seed & 1) for seed in range(3)]
    parts = np.stack([hiss * pan_gains(place).mean() for hiss, place in zip(hisses, places, strict=True)], 1)

    def top_sdr_db(name):
        error = split(sum(map(panned, hisses, places)), name, rate_hz)[:, ::2] - parts
        return ratio_db(*(np.abs(np.fft.rfft(each, axis=0))[2 * 12000 :] for each in (parts, error)))

    assert top_sdr_db("tasnet") > top_sdr_db("hard") + 3


@pytest.mark.parametrize("places", [PLACES, [0, 45, 90], [17, 24]])
def test_angles_are_found_blind(places):
    spectra = framing_at(RATE_HZ).analyse(sum(map(panned, TUNES, places)).T)
    clearest = find_sources(count_votes(covariance_of(spectra)))[: len(places)]
    assert sorted(clearest) == pytest.approx(list(places), abs=0.5)


@pytest.mark.slow
@EACH_METHOD
@pytest.mark.parametrize(("degrees", "owner"), [(0, 0), (24, 1), (45, 2), (68, 3), (90, 4)])
def test_lone_source_comes_out_in_its_slice_and_the_others_are_silent(name, degrees, owner):
    slices = split(panned(TUNES[0][:RATE_HZ], degrees), name)
    assert np.sum(np.delete(slices, owner, axis=1) ** 2) < 1e-4 * np.sum(slices[:, owner] ** 2)


@EACH_METHOD
@pytest.mark.parametrize(("rate_hz", "frames"), [(8000, 1), (11025, 700), (44100, 20000), (192000, 20000)])
def test_slices_add_up_to_the_mono_mix_even_of_diffuse_sound(name, rate_hz, frames):
    mix = np.column_stack([noise(frames, 1, seed) for seed in (0, 1)])
    np.testing.assert_allclose(split(mix, name, rate_hz).sum(axis=1), mix.mean(axis=1), atol=1e-4)


@EACH_METHOD
@pytest.mark.parametrize("gains", [(0, 0), (1e-30, 2e-30), (1e30, 0), (1, -1), (1, -0.9)])
def test_silence_extreme_levels_and_inverted_channels_stay_in_bounds(name, gains):
    mix = np.pad(TUNES[0][:8000], 4000)[:, None] * np.float32(gains)
    assert np.abs(split(mix, name)).max() <= 2 * np.abs(mix).max()


@pytest.mark.parametrize("frames", [64 * 512, 64 * 512 + 1, 112 * 512, 79999])
def test_segments_join_without_a_seam(monkeypatch, frames):
    mix = (panned(TUNES[0], 9) + panned(0.2 * np.sin(np.arange(len(TUNES[0])) * 2.5), 60))[:frames]
    whole = split(mix, "hard")
    monkeypatch.setattr(segments, "SEGMENT_HOPS", 64)
    np.testing.assert_allclose(split(mix, "hard"), whole, atol=0.002)

from functools import cache

import numpy as np
import pytest
from singing import sung

from talkover.dsp.core.spectrogram import Framing, hop_at
from talkover.dsp.vocals import melody, published, segments
from talkover.dsp.vocals.rpca import low_rank_part
from talkover.dsp.vocals.salience import CANDIDATES
from talkover.dsp.vocals.segments import METHODS, separate_whole
from talkover.tools.demo.song import singer, song

RATE = 16000
OURS = ("neural", "refined")


def split(mix, method=METHODS["refined"]):
    whole = separate_whole(mix.astype(np.float32), RATE, method)
    return whole.vocals, whole.seconds, whole.f0_hz


def snr_db(wanted, found):
    return 10 * np.log10(np.sum(wanted**2) / np.sum((found - wanted) ** 2))


@cache
def parts(method="refined"):
    """The network needs a real throat: it half takes the demo's singer, a sum of sines, for an instrument."""
    voice, band = song(RATE, 6)
    return (sung(RATE, len(voice)) * voice.std() if method == "neural" else voice), band


@pytest.mark.slow
def test_each_method_beats_the_one_before_it():
    voice, band = (part[:, :1] for part in parts())
    rpca, paper, ours = (
        snr_db(voice, split(voice + band, METHODS[name])[0]) for name in ("rpca", "rpca-f0", "refined")
    )
    assert rpca > 1
    assert paper > rpca + 1
    assert ours > paper + 2


@pytest.mark.parametrize("pan", [(1, 1), (1.3, 0.5), (0, 1.4)])
@pytest.mark.parametrize("method", OURS)
def test_singer_is_lifted_from_anywhere_in_the_stereo_image(method, pan):
    voice, band = parts(method)
    assert snr_db(voice * pan, split(voice * pan + band, METHODS[method])[0]) > 9


@pytest.mark.parametrize("method", OURS)
def test_music_without_singing_stays_in_the_accompaniment(method):
    band = parts()[1]
    assert np.sum(split(band, METHODS[method])[0] ** 2) < 0.03 * np.sum(band**2)


@pytest.mark.parametrize("method", OURS)
def test_lead_instrument_is_not_taken_for_a_singer(method):
    band = parts()[1]
    seconds = np.arange(len(band)) / RATE
    notes_hz = np.repeat([330, 392, 440, 294, 349, 494, 415, 370], len(band) // 8)
    lead = sum(np.sin(2 * np.pi * harmonic * notes_hz * seconds) / harmonic for harmonic in range(1, 9))
    vocals, _, f0_hz = split(band + 0.03 * lead[:, None], METHODS[method])
    assert np.sum(vocals**2) < 0.003 * np.sum(band**2)
    assert np.mean(f0_hz > 0) < 0.05


@pytest.mark.parametrize("method", OURS)
def test_the_pitch_is_given_while_somebody_sings_and_not_in_the_rests(method):
    _, seconds, f0_hz = split(sum(parts())[:, :1], METHODS[method])
    voice, sung_hz = (track[np.round(seconds * RATE).astype(int)] for track in singer(RATE, 6 * RATE))
    assert np.mean(np.abs(f0_hz - sung_hz)[sung_hz > 0] < 0.03 * sung_hz[sung_hz > 0]) > 0.85
    assert np.mean(f0_hz[voice == 0] > 0) < 0.15


def test_level_changes_nothing():
    mix = sum(parts())[: 2 * RATE]
    np.testing.assert_allclose(split(mix * 2.0**-70)[0] * 2.0**70, split(mix * 2.0**70)[0] * 2.0**-70, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("frames", [1, 300, 5000])
def test_silence_clicks_and_scraps_give_finite_stems(method, frames):
    click = np.zeros((frames, 2))
    click[0] = 1, -1
    for mix in (0 * click, click, np.ones((frames, 1))):
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            vocals, _, f0_hz = split(mix, METHODS[method])
        assert vocals.shape == mix.shape
        assert np.isfinite(vocals).all() and np.isfinite(f0_hz).all()
    assert not split(0 * click, METHODS[method])[2].any()


@pytest.mark.parametrize("extra", [-1, 0, 1, 255, 256, 30000, 904 * 256, 904 * 256 + 1, 500000])
def test_segments_cover_every_sample_and_hop_once(extra):
    hop, lengths = hop_at(RATE), []

    def copy(part, _rate):
        lengths.append(part.shape[1])
        return part.copy(), part[0, ::hop] / (part[0, 1] - part[0, 0])

    mix = (np.arange(segments.SEGMENT_HOPS * hop + extra) % 512)[:, None]
    vocals, seconds, f0_hz = split(mix, copy)
    np.testing.assert_allclose(vocals, mix, rtol=1e-5)
    np.testing.assert_allclose(f0_hz, mix[::hop, 0], rtol=1e-4)
    np.testing.assert_allclose(seconds, np.arange(0, len(mix), hop) / RATE)
    assert all(abs(length - segments.SEGMENT_HOPS * hop) < hop for length in lengths)


def test_segments_that_disagree_leave_no_seam():
    gains = iter([0.0, 1.0, 0.0])
    vocals, _, _ = split(np.ones((40 * RATE, 1)), lambda part, _: (part * next(gains), np.zeros(part.shape[1])))
    assert np.ptp(vocals) == pytest.approx(1)
    assert np.abs(np.diff(vocals, axis=0)).max() < 1e-4


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 192000])
def test_transform_returns_the_signal(rate):
    framing = Framing(rate, hop_at(rate), 6)
    signal = np.random.default_rng(0).normal(size=(2, 9001)).astype(np.float32)
    np.testing.assert_allclose(framing.synthesise(framing.analyse(signal), 9001), signal, atol=1e-5)


@pytest.mark.parametrize("max_rank", [None, 8, 500])
@pytest.mark.parametrize("shape", [(200, 80), (80, 200)])
def test_rpca_finds_a_low_rank_matrix_under_spikes(shape, max_rank):
    random = np.random.default_rng(0)
    low_rank = random.random((shape[0], 3)) @ random.random((3, shape[1]))
    spikes = 5 * (random.random(shape) < 0.04)
    found = low_rank_part((low_rank + spikes).astype(np.float32), 1.0, 1e-4, max_rank)
    np.testing.assert_allclose(found, low_rank, atol=0.05)


def test_rpca_of_limited_rank_finds_what_follows_a_long_silence():
    magnitudes = np.zeros((400, 80), np.float32)
    magnitudes[355:] = np.random.default_rng(0).random(80)
    np.testing.assert_allclose(
        low_rank_part(magnitudes, 2.0, 1e-4, max_rank=8), low_rank_part(magnitudes, 2.0, 1e-4), atol=0.01
    )


def test_viterbi_agrees_with_the_table_of_all_moves():
    scores = np.random.default_rng(0).random((60, CANDIDATES)) ** 30 * 4
    indices = np.arange(CANDIDATES)
    costs = np.minimum(melody.GLIDE_COST * np.abs(indices - indices[:, None]), melody.LEAP_COST)
    best = scores[0]
    for row in scores[1:]:
        best = row + (best - costs).max(axis=1)
    path = melody.viterbi(scores)
    assert melody.along(scores, path).sum() - costs[path[:-1], path[1:]].sum() == pytest.approx(best.max())


def test_published_method_silences_pauses_and_passes_only_consonants_beside_singing():
    hz, power = np.array([300.0, 5000.0]), np.zeros((100, 2))
    power[:40, 0] = power[46:49, 1] = power[80:83, 1] = 1
    sung = published.sung_frames(power, (power > 0) & (hz < 1000))
    assert sung[:40].all() and not sung[46:].any()
    assert np.argwhere(published.consonants(power, power > 0, sung, hz)).tolist() == [[46, 1], [47, 1], [48, 1]]

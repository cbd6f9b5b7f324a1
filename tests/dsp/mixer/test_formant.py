import numpy as np
import pytest
from listening import geometry_at, spectra_by_hop
from mixing import Mix, music, speech
from scipy.linalg import solve_toeplitz
from scipy.ndimage import binary_dilation
from scipy.signal import argrelmax

from talkover.dsp.core.hop import MIC, MID, SIDE
from talkover.dsp.engine.engine import Engine
from talkover.dsp.mixer.formant import FORMANT_MIXER
from talkover.presets.library import load_named
from talkover.tools.lab.score.measures import estoi

PAPER_RATE = 44100
VALUES = load_named("formant").over()


def formant_bands(voice_power):
    """Equations 1 and 2, then 11 bins around each peak."""
    correlation = np.fft.irfft(voice_power)[:13]
    correlation[0] *= 1 + 1e-9
    predictor = np.r_[1, -solve_toeplitz(correlation[:12], correlation[1:])]
    envelope = 1 / np.abs(np.fft.rfft(predictor, 2 * len(voice_power) - 2)) ** 2
    peaks = np.zeros(len(envelope), bool)
    peaks[argrelmax(envelope)] = True
    return binary_dilation(peaks, np.ones(11))


def reference_gains(voice_powers, music_powers, hop_s):
    def step(time_constant_s):
        return 1 - np.exp(-hop_s / time_constant_s)

    khz = np.linspace(0, PAPER_RATE / 2000, voice_powers.shape[1]).clip(0.02, 20)
    threshold = 0.5 * 10 ** ((3.64 * khz**-0.8 - 6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) + khz**4 / 1000 - 96) / 10)
    alpha = 0.708 ** (hop_s * PAPER_RATE / 256)
    p_a, p_b, g_b, gains = voice_powers[0], music_powers[0], np.ones(len(khz)), np.ones((2, len(khz)))
    for voice, bed in zip(voice_powers, music_powers, strict=True):
        p_a, p_b = p_a + step(0.01) * (voice - p_a), p_b + step(0.01) * (bed - p_b)
        d_g = (threshold <= p_a) & (threshold <= p_b) & formant_bands(voice)  # (3)
        g_a = np.where(d_g, np.interp(p_b.sum() / p_a.sum(), [1, 3, 100], [1, 3, 6]), 1)  # (4)
        g_b = np.where(d_g & (g_a**2 * p_a < p_b), np.where(alpha * g_b > 0.01, alpha * g_b, g_b), 1)  # (5)
        targets = np.array([g_a, g_b])
        gains = gains + np.where(abs(targets - 1) > abs(gains - 1), step(0.005), step(0.02)) * (targets - gains)
        yield gains


@pytest.mark.slow
@pytest.mark.parametrize("voice_db", [-24, -36, -48])
def test_masks_agree_with_the_equations_of_the_paper(voice_db):
    geometry, engine = geometry_at(PAPER_RATE), Engine(PAPER_RATE, VALUES, [FORMANT_MIXER])
    bed, voice = music(2, rate=PAPER_RATE), speech(2, voice_db, rate=PAPER_RATE)
    engine.graph.hop.speech, engine.graph.hop.stable_gain_db, masks = 1.0, 60.0, []
    for start in range(0, len(bed) - geometry.hop, geometry.hop):
        engine.process(bed[start : start + geometry.hop], voice[start : start + geometry.hop, None])
        masks.append(engine.graph.hop.mask[[MIC, MID, SIDE], : geometry.bins])
    ours = np.array(masks[1:])  # each hop works on the past

    left, right, spoken = (np.abs(spectra_by_hop(track, geometry)).astype(float) ** 2 for track in (*bed.T, voice))
    wanted = np.array(list(reference_gains(spoken, (left + right) / 2, geometry.hop_s)))[: len(ours), [0, 1, 1]]
    assert wanted[:, 0].max() > 2 and wanted[:, 1].min() < 0.1
    # A peak or a comparison that is too close to call may go either way.
    assert np.mean(np.abs(ours - wanted)[wanted != 1] < 0.005) > 0.995


def test_it_helps_a_voice_12_db_under_the_music():
    voice = speech(5, -36)
    assert (
        estoi(voice, Mix(music(5), voice, VALUES).out.mean(axis=1)) > estoi(voice, voice + music(5).mean(axis=1)) + 0.1
    )

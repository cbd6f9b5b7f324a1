"""`balance.method = "nmf"`, after Nishiyama, Hirohata and Ono. Audio thread.

Two estimates of voice and background in the mid channel are blended: one from mel NMF, which follows a changing
background, and one from the background's mean spectrum, which has the detail that mel bands lack. Both are learned
from the programme as it plays. The paper's symbols are in brackets. Constants that it does not give were found by a
search on training mixtures.
"""

import numpy as np
from numpy import float32

from talkover.dsp.balance.nmf.dictionary import BACKGROUND, BASES, VOICE, Dictionary, fit, set_up_dictionary
from talkover.dsp.balance.nmf.learner import Learner, learn, set_up_learner
from talkover.dsp.balance.nmf.likelihood import VOICE_WEIGHTS, Likelihood, weigh_evidence
from talkover.dsp.balance.nmf.mel import BANDS, CENTRES_HZ, TINY, band_magnitudes, band_weights
from talkover.dsp.balance.nmf.side import Side, share_side, show_background
from talkover.dsp.balance.steering import Mix
from talkover.dsp.core.bands import Bands, set_up_bands, spread
from talkover.dsp.core.geometry import MAX_BINS, Geometry, one_pole_alpha
from talkover.dsp.core.hop import MID
from talkover.dsp.learned.layers import shipped_weights
from talkover.dsp.native.kernels import kernel
from talkover.dsp.native.records import Floats, Record, floats

ITERATIONS = 6  # of a fit that starts from the last hop's
NMF_BLEND = float32(0.8)  # [alpha]

MEAN_S = 1.6
VOICE_SUPPRESSION = float32(0.2)  # taken off the voice's bands, when there is one, before learning
MEAN_MARGIN = float32(5.0)  # makes up for the mean's small part in the blend
MOST_OVER_MEAN = float32(2.0)  # bases have no level: without a limit, those of a faint hum would claim loud vowels
PEAK_FALL_S = 0.5

UNLIKELY_VOICE_GAIN, LIKELY_VOICE_GAIN = 0.7, 1.1
SHARE_RISE_S, SHARE_FALL_S = 0.003, 0.06  # a quick fall would make the background twitter


class NmfEstimator(Record):
    bands: Bands
    to_bins: Floats = floats(BANDS)  # from a band's magnitude to that of each of its bins
    dictionary: Dictionary
    learner: Learner
    likelihood: Likelihood
    side: Side

    mid: Floats = floats(BANDS)  # [Xmel]
    activations: Floats = floats(2 * BASES)  # [U]
    peak: Floats = floats(BANDS)
    voice_bins: Floats = floats(MAX_BINS)  # [V1]
    background_bins: Floats = floats(MAX_BINS)  # [B1]
    peak_bins: Floats = floats(MAX_BINS)  # [B1']
    share: Floats = floats(MAX_BINS)

    mean_hops: float  # how many the means are worth, each counted by its background likelihood
    mean_bands: Floats = floats(BANDS)
    mean_bins: Floats = floats(MAX_BINS)  # [A]

    per_band: Floats = floats(BANDS)
    per_bin: Floats = floats(MAX_BINS)


def set_up_nmf(estimator: NmfEstimator, geometry: Geometry) -> None:
    set_up_bands(estimator.bands, CENTRES_HZ, geometry)
    estimator.to_bins[:] = 1 / np.sqrt(np.maximum(band_weights(geometry).sum(axis=1), 1))
    set_up_learner(estimator.learner)
    set_up_dictionary(estimator.dictionary, shipped_weights("voice_bases")["bases"], estimator.learner.variations)


@kernel
def _spread_magnitudes(estimator: NmfEstimator, magnitudes: Floats, per_bin: Floats) -> None:
    for band in range(BANDS):
        estimator.per_band[band] = magnitudes[band] * estimator.to_bins[band]
    spread(estimator.bands, estimator.per_band, per_bin)


@kernel
def estimate_sources(estimator: NmfEstimator, geometry: Geometry) -> None:
    """Correct the two parts of the fit by what else is known, and take them back to bins."""
    voice, background = estimator.dictionary.parts[VOICE], estimator.dictionary.parts[BACKGROUND]
    kept = float32(1 - one_pole_alpha(geometry, PEAK_FALL_S))
    voice_gain = float32(UNLIKELY_VOICE_GAIN + (LIKELY_VOICE_GAIN - UNLIKELY_VOICE_GAIN) * estimator.likelihood.voice)
    for band in range(BANDS):
        fitted, most = background[band], MOST_OVER_MEAN * estimator.mean_bands[band]
        background[band] = max(min(fitted, most), estimator.side.shown[band])
        voice[band] = voice_gain * (voice[band] + max(fitted - background[band], float32(0)))
        estimator.peak[band] = max(background[band], estimator.peak[band] * kept)
    _spread_magnitudes(estimator, voice, estimator.voice_bins)
    _spread_magnitudes(estimator, background, estimator.background_bins)
    _spread_magnitudes(estimator, estimator.peak, estimator.peak_bins)


@kernel
def blend_estimates(estimator: NmfEstimator, mix: Mix) -> None:
    """Leaves the voice's share of each bin's power in `per_bin`."""
    for k in range(mix.geometry.bins):
        steady = max(estimator.background_bins[k], MEAN_MARGIN * estimator.mean_bins[k])  # [B2]
        rest = max(np.sqrt(mix.power[MID, k]) - steady, float32(0))  # [V2]
        voice = NMF_BLEND * estimator.voice_bins[k] + (float32(1) - NMF_BLEND) * rest
        background = NMF_BLEND * estimator.peak_bins[k] + (float32(1) - NMF_BLEND) * steady + TINY
        estimator.per_bin[k] = voice * voice / (voice * voice + background * background)


@kernel
def smooth_share(estimator: NmfEstimator, geometry: Geometry, smoothed: Floats) -> None:
    rise, fall = float32(one_pole_alpha(geometry, SHARE_RISE_S)), float32(one_pole_alpha(geometry, SHARE_FALL_S))
    share, last = estimator.share, geometry.bins - 1
    for k in range(geometry.bins):
        change = estimator.per_bin[k] - share[k]
        share[k] += change * (rise if change > 0 else fall)
    smoothed[0], smoothed[last] = share[0], share[last]
    for k in range(last - 1):
        smoothed[k + 1] = (share[k] + float32(4) * share[k + 1] + share[k + 2]) * float32(1 / 6)


@kernel
def learn_background(estimator: NmfEstimator, mix: Mix) -> None:
    """Means and bases, from the spectrum with the voice's bands turned down [Y]."""
    likelihood, side, weights = estimator.likelihood, estimator.side, estimator.per_band
    estimator.mean_hops += likelihood.background - estimator.mean_hops * one_pole_alpha(mix.geometry, MEAN_S)
    step = float32(likelihood.background / estimator.mean_hops)
    for band in range(BANDS):
        weights[band] = float32(1) - VOICE_SUPPRESSION * float32(likelihood.voice) * VOICE_WEIGHTS[band]
    spread(estimator.bands, weights, estimator.per_bin)
    for k in range(mix.geometry.bins):
        estimator.mean_bins[k] += step * (estimator.per_bin[k] * np.sqrt(mix.power[MID, k]) - estimator.mean_bins[k])
    for band in range(BANDS):
        suppressed = weights[band] * estimator.mid[band]
        estimator.mean_bands[band] += step * (suppressed - estimator.mean_bands[band])
        side.background[band] += step * (side.magnitudes[band] - side.background[band])
        estimator.per_band[band] = suppressed * float32(likelihood.background)
    learn(estimator.learner, estimator.dictionary, estimator.per_band, estimator.activations)


@kernel
def estimate_nmf(estimator: NmfEstimator, mix: Mix, voice_share: Floats) -> None:
    """Fill `voice_share[MID]` and `voice_share[SIDE]` with each bin's share of voice. Once a hop."""
    mid, side = estimator.mid, estimator.side
    band_magnitudes(estimator.bands, mix.power[MID], mid)
    show_background(side, estimator.bands, mix, mid, estimator.mean_bands)
    fit(estimator.dictionary, mid, estimator.activations, ITERATIONS)
    weigh_evidence(estimator.likelihood, mix.geometry, mid, estimator.dictionary.parts[VOICE], side.shown)
    estimate_sources(estimator, mix.geometry)
    blend_estimates(estimator, mix)
    smooth_share(estimator, mix.geometry, voice_share[MID])
    share_side(side, estimator.bands, mix, mid, voice_share)
    learn_background(estimator, mix)

"""The NMF method in plain numpy and double precision, a hop at a time."""

from collections import deque

import numpy as np

from talkover.dsp.balance.nmf import dictionary, learner, likelihood, mel, side
from talkover.dsp.balance.nmf import estimator as nmf
from talkover.dsp.learned.layers import shipped_weights

J, TINY = dictionary.BASES, float(mel.TINY)


def rows_to_one(matrix):
    return matrix / (matrix.sum(axis=-1, keepdims=True) + TINY)


def fit(spectra, bases, activations, iterations):
    activations = (1 - dictionary.FRESH_SHARE) * rows_to_one(activations) + dictionary.FRESH_SHARE / (2 * J)
    for _ in range(iterations):
        activations = activations * (spectra / (activations @ bases + TINY) @ bases.T)
    return activations


class Reference:
    def __init__(self, geometry, variations):
        self.hop_s, self.mel, self.variations = geometry.hop_s, mel.band_weights(geometry), variations
        self.bases = rows_to_one(np.vstack([shipped_weights("voice_bases")["bases"], variations]).astype(float))
        self.activations, self.hops = np.zeros(2 * J), 0
        self.memory, self.memory_activations = (
            np.zeros((learner.SPECTRA, mel.BANDS)),
            np.zeros((learner.SPECTRA, 2 * J)),
        )
        self.numerator, self.summed = np.zeros((J, mel.BANDS)), np.zeros(mel.BANDS)
        self.level, self.peak, self.mean_mid, self.mean_side = np.zeros((4, mel.BANDS))
        self.lowest = deque([self.level] * likelihood.FLOOR_SPANS, likelihood.FLOOR_SPANS)
        self.mean, self.share = np.zeros((2, geometry.bins))
        self.moments, self.voiced, self.mean_hops = np.zeros((3, mel.BANDS)), 0.0, 0.0

    def one_pole_alpha(self, seconds):
        return 1 - np.exp(-self.hop_s / seconds)

    def to_bins(self, bands):
        return bands / np.sqrt(np.maximum(self.mel.sum(axis=1), 1)) @ self.mel

    def step(self, mid_spectrum, side_spectrum):
        """The voice's share of mid and of side."""
        x = np.abs(mid_spectrum)
        x_mel, s_mel = np.sqrt(self.mel @ x**2), np.sqrt(self.mel @ np.abs(side_spectrum) ** 2)
        width = np.minimum(self.mean_mid / (self.mean_side + TINY), side.MOST_MID_PER_SIDE)
        shown = side.SHOWN_SHARE * width * np.maximum(s_mel - side.THRESHOLD * x_mel, 0)

        self.activations = fit(x_mel, self.bases, self.activations, nmf.ITERATIONS)
        v_mel, fitted = self.activations[:J] @ self.bases[:J], self.activations[J:] @ self.bases[J:]
        self.weigh_evidence(x_mel, v_mel, shown)
        b_mel = np.maximum(np.minimum(fitted, nmf.MOST_OVER_MEAN * self.mean_mid), shown)
        gain = np.interp(self.voiced, [0, 1], [nmf.UNLIKELY_VOICE_GAIN, nmf.LIKELY_VOICE_GAIN])
        self.peak = np.maximum(b_mel, self.peak * (1 - self.one_pole_alpha(nmf.PEAK_FALL_S)))

        v1 = self.to_bins(gain * (v_mel + np.maximum(fitted - b_mel, 0)))
        b2 = np.maximum(self.to_bins(b_mel), nmf.MEAN_MARGIN * self.mean)
        v, b = 0.8 * v1 + 0.2 * np.maximum(x - b2, 0), 0.8 * self.to_bins(self.peak) + 0.2 * b2 + TINY
        change = v**2 / (v**2 + b**2) - self.share
        self.share += change * self.one_pole_alpha(np.where(change > 0, nmf.SHARE_RISE_S, nmf.SHARE_FALL_S))
        share = np.r_[self.share[0], np.convolve(self.share, [1, 4, 1], "valid") / 6, self.share[-1]]

        moments = [x_mel**2, s_mel**2, self.mel @ (mid_spectrum * side_spectrum.conj()).real]
        self.moments += self.one_pole_alpha(side.COHERENCE_S) * (moments - self.moments)
        coherence = self.moments[2] ** 2 / np.prod(self.moments[:2] + TINY**2, axis=0)
        self.learn(x, x_mel, s_mel)
        self.hops += 1
        return share, share * (coherence @ self.mel)

    def weigh_evidence(self, x_mel, v_mel, shown):
        self.level = self.level + self.one_pole_alpha(likelihood.LEVEL_S) * (x_mel - self.level)
        if (self.hops + 1) % np.ceil(likelihood.SPAN_S / self.hop_s) == 0:
            self.lowest.append(self.level)
        self.lowest[-1] = np.minimum(self.lowest[-1], self.level)
        weights, heard = likelihood.VOICE_WEIGHTS, self.level > TINY
        rises = np.log(self.level[heard] / (np.min(self.lowest, axis=0)[heard] + TINY))
        explained, from_side = np.minimum([v_mel, shown], x_mel) @ weights / (x_mel @ weights)
        odds = likelihood.ODDS_PER_RISE * np.average(rises, weights=weights[heard]) - likelihood.ODDS_AGAINST
        now = 1 / (1 + np.exp(-odds - likelihood.ODDS_PER_FIT * explained + likelihood.ODDS_PER_SIDE * from_side))
        self.voiced = max(now, self.voiced + self.one_pole_alpha(likelihood.VOICE_RELEASE_S) * (now - self.voiced))

    def learn(self, x, x_mel, s_mel):
        unvoiced = max(1 - self.voiced, likelihood.LEAST_DOUBT) ** likelihood.BACKGROUND_EXPONENT
        weights = 1 - nmf.VOICE_SUPPRESSION * self.voiced * likelihood.VOICE_WEIGHTS.astype(float)
        self.mean_hops = self.mean_hops * (1 - self.one_pole_alpha(nmf.MEAN_S)) + unvoiced
        for mean, now in (
            (self.mean, weights @ self.mel * x),
            (self.mean_mid, weights * x_mel),
            (self.mean_side, s_mel),
        ):
            mean += unvoiced / self.mean_hops * (now - mean)

        if self.hops % learner.HOPS_PER_SPECTRUM == 0:
            oldest = self.hops // learner.HOPS_PER_SPECTRUM % learner.SPECTRA
            self.memory[oldest], self.memory_activations[oldest] = unvoiced * weights * x_mel, self.activations
        rows = (self.hops * learner.SPECTRA_PER_HOP + np.arange(learner.SPECTRA_PER_HOP)) % learner.SPECTRA
        y = self.memory[rows]
        u = self.memory_activations[rows] = fit(y, self.bases, self.memory_activations[rows], 1)
        self.numerator += u[:, J:].T @ (y / (u @ self.bases + TINY))
        self.summed += y.sum(axis=0)
        if rows[-1] == learner.SPECTRA - 1:
            pull = (learner.PULL / J * self.summed + TINY) * self.variations
            self.bases[J:] = rows_to_one(self.bases[J:] * self.numerator + pull)
            self.numerator[:], self.summed[:] = 0, 0

"""Words that open as they do when they are acted or sung: with a hard k, t or p, and a long breath before the vowel.

Readers soften these, so recordings of them are few. Samples are (1, samples).
"""

import numpy as np
import scipy.fft
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from talkover.dsp.native.records import Floats
from talkover.tools.lab.training.data import augment
from talkover.tools.lab.training.data.augment import BIN_HZ, chance, gain_between, log_uniform, normalised
from talkover.tools.lab.training.data.corpus import RATE_HZ

VOWEL_S = 0.15  # of the word, which give the breath its formants and its level
HARMONIC_BINS = 3  # a blur as wide as this leaves formants, and no pitch


def _noise(random: Generator, gains: Floats, samples: int) -> Floats:
    shape = np.interp(scipy.fft.rfftfreq(samples, 1 / RATE_HZ), BIN_HZ, gains)
    return normalised(scipy.fft.irfft(scipy.fft.rfft(random.standard_normal(samples)) * shape, samples))


def aspirated(random: Generator, word: Floats, samples: int) -> Floats:
    """The word, after so many samples of a stop's burst and of breath through the mouth that is about to say it."""
    vowel = word[:, : int(VOWEL_S * RATE_HZ)]
    power = augment.power_of(augment.spectra_of(vowel, 2, augment.HANN_WINDOW))[0].mean(axis=0)
    formants = gaussian_filter1d(power, HARMONIC_BINS) ** random.uniform(0.3, 0.5)
    formants *= augment.band_limit(log_uniform(random, 700, 2500), RATE_HZ) * augment.colour(random, 3)
    place = 1 / (1 + (np.log2((BIN_HZ + 1) / log_uniform(random, 1300, 5000)) / random.uniform(0.15, 0.6)) ** 2)
    time_s = np.arange(samples + RATE_HZ // 50) / RATE_HZ  # the breath reaches into the vowel
    swell = np.exp(0.4 * augment.wander(random, len(time_s), 5)) * np.minimum((time_s[-1] - time_s) / 0.03, 1)
    sound = _noise(random, formants, len(time_s)) * swell * np.minimum(time_s / log_uniform(random, 0.002, 0.04), 1)
    if chance(random, 0.8):  # otherwise an h
        burst = _noise(random, place * formants**0.5, len(time_s)) * np.exp(-time_s / log_uniform(random, 0.008, 0.04))
        sound += gain_between(random, 0, 14) * burst
    if chance(random, 0.25):  # the breath hits the microphone
        low_pass = 1 / (1 + (BIN_HZ / log_uniform(random, 50, 150)) ** 3)
        wind = _noise(random, low_pass.astype(np.float32), len(time_s))
        sound += gain_between(random, -6, 12) * wind * swell * np.minimum(time_s / 0.04, 1)
    opened = np.pad(word, ((0, 0), (samples, 0)))
    opened[0, : len(sound)] += gain_between(random, -22, -4) * vowel.std() * sound
    return opened

"""Keys, clicks and knocks with nothing between them, as a microphone on a desk hears them. Samples are (1, samples)."""

import numpy as np
import scipy.signal
from numpy.random import Generator

from talkover.dsp.native.records import Floats
from talkover.tools.lab.training.data.augment import chance, gain_between, log_uniform, normalised
from talkover.tools.lab.training.data.corpus import RATE_HZ, Recordings

DECAYS = 8  # a strike lasts so many of its time constants


def _made_up(random: Generator, samples: int) -> Floats:
    """Noise, at times through the resonances of a case or a desk."""
    sound = normalised(scipy.signal.lfilter([1], [1, -random.uniform(-0.7, 0.95)], random.standard_normal(samples)))
    for _ in range(random.choice([0, 0, 1, 2, 4])):
        radians = 2 * np.pi * log_uniform(random, 120, 8000) / RATE_HZ * np.arange(samples)
        sound += gain_between(random, -6, 12) * np.sin(radians)
    return sound


def _recorded(random: Generator, noise: Recordings, samples: int) -> Floats:
    """What follows the highest peak in a second of some noise."""
    sound = noise.excerpt(random, RATE_HZ + samples, log_uniform(random, 0.7, 1.5))[0]
    start = max(int(np.abs(sound[:RATE_HZ]).argmax()) - RATE_HZ // 1000, 0)
    return normalised(sound[start : start + samples])


def _starts(random: Generator, samples: int) -> list[int]:
    """Runs of keys with rests between them, or else knocks that come one by one."""
    gap_s = log_uniform(random, 0.07, 0.25) if chance(random, 0.75) else log_uniform(random, 0.25, 1.2)
    resting, starts = random.choice([0, 0.05, 0.15]), [int(random.uniform(0, 0.15) * samples)]
    while starts[-1] < samples:
        wait_s = random.uniform(0.4, 1.5) if chance(random, resting) else gap_s * random.uniform(0.5, 1.5)
        starts.append(starts[-1] + int(wait_s * RATE_HZ))
    return starts[:-1]


def strikes(random: Generator, noise: Recordings, samples: int) -> Floats:
    decay_s = log_uniform(random, 0.0007, 0.025)
    time_s = np.arange(int(DECAYS * decay_s * RATE_HZ)) / RATE_HZ
    recorded, spread_db = chance(random, 0.5), random.uniform(0, 12)
    keys = [
        (_recorded(random, noise, len(time_s)) if recorded else _made_up(random, len(time_s)))
        * np.exp(-time_s / (decay_s * random.uniform(0.6, 1)))
        for _ in range(random.integers(1, 7))
    ]
    # A key sounds again as it bottoms out or comes up.
    again = int(log_uniform(random, 0.008, 0.09) * RATE_HZ) if chance(random, 0.4) else 0
    sound = np.zeros(samples + again + len(time_s), np.float32)
    for start in _starts(random, samples):
        for late, loudest_db in ((0, 0), (again, -3))[: 1 + bool(again)]:
            key = keys[random.integers(len(keys))]
            sound[start + late :][: len(key)] += gain_between(random, loudest_db - spread_db, loudest_db) * key
    return sound[None, :samples]

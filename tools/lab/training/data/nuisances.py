"""Synthetic sounds that are not speech, each (1, samples) and different every time."""

import numpy as np
import scipy.fft
import scipy.signal
from numpy.random import Generator

from talkover.dsp.native.records import Floats
from talkover.tools.lab.training.data.augment import chance, gain_between, log_uniform, normalised, wander
from talkover.tools.lab.training.data.corpus import RATE_HZ


def _noise(random: Generator, samples: int, slope: float, lowest_hz: float, highest_hz: float) -> Floats:
    """Power goes as frequency to the `slope` between two corners."""
    hz = np.maximum(scipy.fft.rfftfreq(samples, 1 / RATE_HZ), 5).astype(np.float32) / 1000
    shape = hz ** (slope / 2) / ((1 + (lowest_hz / 1000 / hz) ** 2) * (1 + (hz * 1000 / highest_hz) ** 2))
    spectrum = random.standard_normal(2 * len(hz), np.float32).view(np.complex64) * shape
    return normalised(scipy.fft.irfft(spectrum, samples)[None])


def _periodic(random: Generator, cycles: np.ndarray, strengths: np.ndarray) -> Floats:
    """Harmonics of the given strengths, in phase or not, read from a table at `cycles`."""
    size = 8192
    phases = np.exp(2j * np.pi * random.random(len(strengths)) * random.integers(2))
    table = scipy.fft.irfft(np.r_[0, strengths * phases], size).astype(np.float32)
    return normalised(table[(cycles * size).astype(np.int64) % size][None])


def _wobble(random: Generator, samples: int) -> Floats:
    cycles = np.arange(samples, dtype=np.float32) * (log_uniform(random, 0.2, 25) / RATE_HZ) + random.random()
    return (1 + random.uniform(0.1, 0.8) * np.sin(2 * np.pi * cycles)).astype(np.float32)


def hiss(random: Generator, samples: int) -> Floats:
    return _noise(random, samples, random.choice([0, 0, -1, -1, -2, 1, random.uniform(-2.5, 2)]).item(), 5, 1e6)


def rumble(random: Generator, samples: int) -> Floats:
    gusts = np.exp(random.random() * wander(random, samples, int(random.integers(1, 20))))
    return _noise(random, samples, random.uniform(-2, 0), 10, log_uniform(random, 30, 400)) * gusts


def hum(random: Generator, samples: int) -> Floats:
    """From a pure mains tone to the buzz of a dimmer."""
    mains_hz = random.choice([50, 60, 50, 60, 100, 120]) * random.uniform(0.995, 1.005)
    orders = np.arange(1, log_uniform(random, 1.5, 11000 / mains_hz))
    strengths = orders ** -random.uniform(0, 2) * np.exp(random.normal(0, random.random(), len(orders)))
    strengths[1::2] *= random.choice([1, 1, 0.2, 0])
    return _periodic(random, np.arange(samples) * (mains_hz / RATE_HZ), strengths)


def tone(random: Generator, samples: int) -> Floats:
    """A line-up tone, a whine or a beeper. Many have the pitch of a hummed note, as those are the hard ones."""
    pitch_hz = log_uniform(random, *random.choice([(60, 1100), (60, 8000), (130, 450), (130, 450)]))
    orders = np.arange(1, 2 if chance(random, 0.5) else max(2, 11000 // pitch_hz))
    steady = _periodic(random, np.arange(samples) * (pitch_hz / RATE_HZ), orders ** -random.uniform(0.5, 3))
    if chance(random, 0.25):
        return steady * (np.arange(samples) * (log_uniform(random, 0.5, 6) / RATE_HZ) % 1 < random.uniform(0.2, 0.7))
    return steady


def fan(random: Generator, samples: int) -> Floats:
    air = _noise(random, samples, random.uniform(-1.5, 0), log_uniform(random, 20, 300), log_uniform(random, 300, 8000))
    blade_hz = log_uniform(random, 25, 500) * (1 + log_uniform(random, 0.001, 0.03) * wander(random, samples, 4))
    orders = np.arange(1, random.integers(2, 14))
    blades = _periodic(random, np.cumsum(blade_hz / RATE_HZ, dtype=float), random.random(len(orders)) / orders)
    sound = air + gain_between(random, -25, 8) * blades
    return sound * _wobble(random, samples) if chance(random, 0.6) else sound


def knocks(random: Generator, samples: int) -> Floats:
    """Clicks, keys or thumps: like bursts that die away at once."""
    count = 1 + random.poisson(log_uniform(random, 0.5, 14) * samples / RATE_HZ)
    starts = random.integers(samples, size=count) if chance(random, 0.7) else np.arange(count) * (samples // count)
    thump = chance(random, 0.35)
    decay_s = log_uniform(random, 0.01, 0.1) if thump else log_uniform(random, 0.0001, 0.015)
    time_s = np.arange(int(7 * decay_s * RATE_HZ)) / RATE_HZ
    ring_hz = log_uniform(random, 30, 220) if thump else log_uniform(random, 400, 8000)
    ring = random.choice([0, 1, 4]) * np.sin(2 * np.pi * ring_hz * time_s)
    damping = random.uniform(0.95, 0.995) if thump else random.uniform(-0.5, 0.9)
    sound = np.zeros(samples + len(time_s), np.float32)
    for start in starts:
        burst = normalised(scipy.signal.lfilter([1], [1, -damping], random.standard_normal(len(time_s))))
        sound[start : start + len(time_s)] += gain_between(random, -12, 0) * (burst + ring) * np.exp(-time_s / decay_s)
    return sound[None, :samples]


def chirps(random: Generator, samples: int) -> Floats:
    """Birds, insects and whistles."""
    glide = np.exp(log_uniform(random, 0.01, 0.25) * wander(random, samples, int(random.integers(10, 150))))
    cycles = np.cumsum(glide * (log_uniform(random, 1200, 6000) / RATE_HZ), dtype=float)
    calls = np.maximum(wander(random, samples, int(log_uniform(random, 10, 200))) - random.random(), 0)
    return _periodic(random, cycles, np.ones(1)) * calls


_ODDS = {hiss: 0.13, rumble: 0.05, hum: 0.15, tone: 0.3, fan: 0.17, knocks: 0.16, chirps: 0.04}


def nuisance(random: Generator, samples: int) -> Floats:
    make = list(_ODDS)[random.choice(len(_ODDS), p=list(_ODDS.values()))]
    return normalised(make(random, samples).astype(np.float32))

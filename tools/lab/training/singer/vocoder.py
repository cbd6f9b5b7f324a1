"""A source and a filter, which sing a speaker's words to any tune.

Overlap-add repeats the same few periods through a long note, and can only draw its pitch coarsely. Here the pitch is
free from moment to moment, and so are breath and the strength of the fundamental. Samples are mono, with one axis.
"""

import numpy as np
import scipy.fft
import scipy.signal
from numpy.random import Generator

from talkover.dsp.core.spectrogram import Framing
from talkover.dsp.native.records import Doubles, Floats
from talkover.tools.lab.training.data.acting import STEP_S, Performance
from talkover.tools.lab.training.data.augment import gain_between, log_uniform, wander
from talkover.tools.lab.training.data.corpus import RATE_HZ

FRAMING = Framing(RATE_HZ, 128, 4)
_HZ = FRAMING.frequencies_hz()


def steps_sung(slowness: Doubles) -> Doubles:
    """For each frame of the song, how many steps of the speech have passed."""
    ends_s = np.cumsum(slowness) * STEP_S
    return np.interp(np.arange(0, ends_s[-1], FRAMING.hop_s), ends_s, np.arange(len(slowness)))


def _formants(speech: Performance) -> Floats:
    """(steps, bins): log magnitudes, as means over the width of one harmonic, which leaves no trace of the pitch."""
    power = np.abs(FRAMING.analyse(speech.samples.astype(np.float32))).astype(float) ** 2
    power = scipy.signal.convolve(power, [[0.25], [0.5], [0.25]], "same", "direct")
    sums = power[np.round(speech.times_s / FRAMING.hop_s).astype(int)].cumsum(axis=1)
    means = []
    for row, pitch_hz in zip(sums, np.where(speech.voiced, speech.pitch_hz, speech.usual_hz), strict=True):
        middle_hz = np.maximum(_HZ, pitch_hz) - _HZ[1] / 2
        below, above = (np.interp(middle_hz + side * pitch_hz, _HZ, row) for side in (-0.5, 0.5))
        means.append((above - below) / pitch_hz)
    return (0.5 * np.log(np.array(means) + 1e-12)).astype(np.float32)


def _pulses(pitch_hz: Doubles) -> Floats:
    """All harmonics alike, with a power of 1."""
    phase, count = np.cumsum(pitch_hz / RATE_HZ) % 1 - 0.5, np.floor(0.49 * RATE_HZ / pitch_hz)
    phase, count = phase.astype(np.float32), count.astype(np.float32)
    return ((2 * count + 1) * np.sinc((2 * count + 1) * phase) / np.sinc(phase) - 1) / np.sqrt(2 * count)


def vocoded(random: Generator, speech: Performance, steps: Doubles, pitch_hz: Doubles) -> Floats:
    """`steps` and `pitch_hz` have a value for each frame."""
    formants, frames = _formants(speech), len(steps)
    before, between = np.minimum(steps.astype(int), len(formants) - 2), (steps % 1).astype(np.float32)[:, None]
    shape = (1 - between) * formants[before] + between * formants[before + 1]
    voiced = np.interp(steps, np.arange(len(formants)), speech.voiced).astype(np.float32)[:, None]
    harmonic = _HZ / pitch_hz.astype(np.float32)[:, None]
    shape += voiced * (random.uniform(-0.6, 1) / (1 + (harmonic / 1.5) ** 4))  # pressed, or soft
    shape += random.uniform(0, 1.5) * np.exp(-(((_HZ - random.uniform(2400, 3600)) / 700) ** 2))  # a singer's ring
    shape += random.uniform(0.03, 0.15) * wander(random, frames, frames // 12)[:, None]
    cepstra = scipy.fft.irfft(shape)[:, : FRAMING.size // 4]
    cepstra[:, 1:] *= 2

    samples = (frames - 2) * FRAMING.hop
    fine_hz = np.interp(np.arange(samples) / FRAMING.hop, np.arange(frames), pitch_hz)
    jitter = 1 + log_uniform(random, 0.001, 0.012) * wander(random, samples, samples // 100)
    pulses, noise = FRAMING.analyse(np.stack([_pulses(fine_hz * jitter), random.standard_normal(samples, np.float32)]))
    breath = np.maximum(1 / (1 + (log_uniform(random, 2500, 9000) / (_HZ + 1)) ** 2), gain_between(random, -40, -20))
    breath = (1 + voiced * (breath - 1)) * np.minimum(_HZ / 300, 1)
    source = voiced * np.sqrt(1 - breath**2) * pulses + breath * noise
    return FRAMING.synthesise(source * np.exp(scipy.fft.rfft(cepstra, FRAMING.size)), samples)

"""Mono sources, and mixes of them panned by amplitude."""

import numpy as np

from talkover.dsp.directions.field import pan_gains


def panned(source, degrees):
    """(frames, 2). The angle may be an array, to move the source."""
    return (source[:, None] * pan_gains(np.broadcast_to(degrees, source.shape)).T).astype(np.float32)


def noise(rate_hz, seconds, seed=0):
    return (0.05 * np.random.default_rng(seed).standard_normal(round(rate_hz * seconds))).astype(np.float32)


def tune(rate_hz, seconds, seed=0):
    """Plucked notes from one scale, so that the partials of two tunes often collide."""
    random = np.random.default_rng(seed)
    time_s = np.arange(round(rate_hz * random.uniform(0.2, 0.4))) / rate_hz
    envelope = np.exp(-5 * time_s) * np.minimum(np.minimum(time_s, time_s[::-1]) / 0.005, 1)
    pitches_hz = 110 * 2 ** (random.choice([0, 2, 4, 7, 9, 12, 14, 16, 19, 21], 4, replace=False) / 12)
    notes = [
        envelope * sum(np.sin(2 * np.pi * (n * hz * time_s + random.random())) / n for n in range(1, 10))
        for hz in pitches_hz * random.uniform(0.995, 1.005)
    ]
    played = np.concatenate([notes[note] for note in random.integers(4, size=round(5 * seconds) + 1)])
    return (0.1 * played[: round(rate_hz * seconds)]).astype(np.float32)


def ratio_db(first, second):
    return 10 * np.log10(np.sum(np.square(first, dtype=float)) / np.sum(np.square(second, dtype=float)))

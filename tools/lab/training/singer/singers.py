"""Many singers from few: other throats, keys and harmonies for real singing, and tunes for speech.

Praat's overlap-add is slow, so all this is made once, before training. Samples are mono, with one axis.
"""

import numpy as np
import scipy.signal
from numpy.random import Generator

from talkover.dsp.native.records import Doubles, Floats
from talkover.tools.lab.training.data import acting
from talkover.tools.lab.training.data.acting import STEP_S, Performance
from talkover.tools.lab.training.data.augment import chance, gain_between, log_uniform, wander
from talkover.tools.lab.training.data.corpus import RATE_HZ, Recordings
from talkover.tools.lab.training.singer.vocoder import FRAMING, steps_sung, vocoded

SUNG_S, SPOKEN_S = 8, 5  # of the recording that a take is made from
MAJOR = np.array([0, 2, 4, 5, 7, 9, 11])


def _hertz(notes: Doubles) -> Doubles:
    return 440 * 2 ** ((notes - 69) / 12)


def _notes(hertz: Doubles) -> Doubles:
    return 69 + 12 * np.log2(hertz / 440)


def _in_scale(degrees: np.ndarray) -> np.ndarray:
    """Semitones over the keynote."""
    return 12 * (degrees // 7) + MAJOR[degrees % 7]


def _summed(random: Generator, parts: list[Floats]) -> Floats:
    """A lead, and harmonies under it that are not quite together."""
    lead = parts[0].copy()
    for part in parts[1:]:
        late = np.pad(part, (int(random.integers(RATE_HZ // 30)), len(lead)))[: len(lead)]
        lead += gain_between(random, -10, -1) * late
    return lead


def resung(random: Generator, singers: Recordings) -> Floats:
    """Real singing with another length of throat and in another register; at times tuned hard, or in harmony."""
    take = Performance(singers.excerpt(random, SUNG_S * RATE_HZ, 2 ** (random.integers(-6, 2) / 12))[0], RATE_HZ)
    if not take.voiced.any():
        return take.samples
    notes = _notes(np.interp(take.times_s, take.times_s[take.voiced], take.pitch_hz[take.voiced]))
    notes += np.clip(np.round(random.uniform(47, 70) - np.median(notes)), -9, 9)
    if chance(random, 0.2):
        notes += random.uniform(0.6, 1) * (np.round(scipy.signal.medfilt(notes, 7)) - notes)
    intervals = random.choice([-12, -5, -4, -3, 3, 4, 5, 7], random.choice([0, 0, 0, 1, 2]), replace=False)
    slowness = np.full(len(notes), random.uniform(0.7, 1.2))
    return _summed(random, [take.remade(_hertz(notes + step), slowness) for step in (0, *intervals)])


def _tune(random: Generator, speech: Performance) -> tuple[np.ndarray, Doubles]:
    """For each step, its degree of the scale and its slowness: a note to a syllable, and some held."""
    steps, hold = len(speech.times_s), log_uniform(random, 1.5, 9)
    degrees, slowness, degree = np.zeros(steps, int), np.ones(steps), 0
    for vowel in speech.vowels:
        degree = np.clip(degree + random.choice([-3, -2, -1, -1, 0, 0, 0, 1, 1, 2, 3]), -3, 5)
        degrees[max(vowel - 7, 0) :] = degree
        if chance(random, 0.2):  # two notes on one vowel
            degrees[vowel + 1 :] += random.choice([-1, 1])
        slowness[max(vowel - 3, 0) : vowel + 5] = hold * random.choice([0.6, 1, 1, 1.5, 3])
    return degrees, np.where(speech.voiced, np.maximum(slowness, 1), 1)


def _with_vibrato(random: Generator, sung: Floats) -> Floats:
    """It comes and goes. It is a wavering delay, as stretched steps are too long to carry it."""
    places, rate = np.arange(len(sung)), 2 * np.pi * random.uniform(4.5, 6.8) / RATE_HZ
    depth = log_uniform(random, 0.003, 0.03) * np.clip(wander(random, len(sung), 12), 0, 1.5)
    drift = 0.004 / rate * wander(random, len(sung), len(sung) * 20 // RATE_HZ)
    fine = scipy.signal.resample_poly(sung, 4, 1)
    return np.interp(4 * (places + drift + depth / rate * np.sin(rate * places)), np.arange(len(fine)), fine)


def _as_sung(random: Generator, notes: Doubles) -> Doubles:
    """A throat overshoots a note or slides into it, adds vibrato to a long one, and never holds still."""
    frames, rate_hz = len(notes), 1 / FRAMING.hop_s
    quickness, damping = 2 * np.pi * log_uniform(random, 3.5, 11), random.uniform(0.45, 1.1)
    throat = scipy.signal.bilinear([quickness**2], [1, 2 * damping * quickness, quickness**2], rate_hz)
    starts = np.maximum.accumulate(np.arange(frames) * (np.diff(notes, prepend=0) != 0))
    held_s = (np.arange(frames) - starts) / rate_hz
    scoops = random.uniform(0, 2.5) * random.random(frames)[starts] * np.exp(-held_s / random.uniform(0.04, 0.15))
    sung = notes[0] + scipy.signal.lfilter(*throat, notes - notes[0] - scoops)
    turns = np.cumsum(random.uniform(4.5, 6.8) * (1 + 0.08 * wander(random, frames, frames // 60))) / rate_hz
    vibrato = log_uniform(random, 0.04, 0.8) * np.clip(held_s / random.uniform(0.15, 0.6) - 0.3, 0, 1)
    unsure = log_uniform(random, 0.03, 0.2) * (
        wander(random, frames, frames // 10) + wander(random, frames, frames // 70)
    )
    return sung + vibrato * np.sin(2 * np.pi * turns) + unsure


def _by_vocoder(random: Generator, speech: Performance, notes: Doubles, inflection: Doubles, steps: Doubles) -> Floats:
    sung = _as_sung(random, notes[steps.astype(int)]) + np.interp(steps, np.arange(len(notes)), inflection)
    return vocoded(random, speech, steps, _hertz(sung))


def set_to_music(random: Generator, speakers: Recordings) -> Floats:
    """Speech as a pop tune at concert pitch, which keeps a little of its own inflection; or else shouted."""
    speech = Performance(speakers.excerpt(random, SPOKEN_S * RATE_HZ)[0], RATE_HZ)
    if not len(speech.vowels):
        return speech.samples
    if chance(random, 0.15):
        return acting.shout(random, speech)
    degrees, slowness = _tune(random, speech)
    keynote = np.round(_notes(np.minimum(speech.usual_hz * random.uniform(0.9, 2.3), random.uniform(290, 440))))
    spoken = _notes(np.interp(speech.times_s, speech.times_s[speech.voiced], speech.pitch_hz[speech.voiced]))
    inflection = random.uniform(0.1, 0.7) * np.clip(spoken - scipy.signal.medfilt(spoken, 21), -2, 2)
    aparts = (0, *random.choice([-5, -3, -2, 2], random.choice([0, 0, 0, 0, 0, 0, 1, 2]), replace=False))
    tunes = [_in_scale(degrees + apart) for apart in aparts]
    if chance(random, 0.6):
        steps = steps_sung(slowness)
        sung = _summed(random, [_by_vocoder(random, speech, keynote + tune, inflection, steps) for tune in tunes])
    else:
        glide = random.uniform(0.2, 0.65)
        glided = (scipy.signal.lfilter([1 - glide], [1, -glide], tune) for tune in tunes)
        parts = [speech.remade(_hertz(keynote + tune + inflection), slowness) for tune in glided]
        sung = _with_vibrato(random, _summed(random, parts)[: int(slowness.sum() * STEP_S * RATE_HZ)])
    return scipy.signal.lfilter([1, -random.uniform(0, 0.9)], [1], sung).astype(np.float32)  # effort brightens

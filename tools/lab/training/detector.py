"""The speech detector of dsp/learned/speech.py as a torch model, and the microphones that it learns from.

Labels come from the level of the clean voice. Where they are in doubt (breaths, tails, a syllable that the noise
hides) the frame does not count.
"""

from dataclasses import dataclass

import numba
import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import binary_closing, binary_opening, maximum_filter1d
from torch import Tensor, nn

from talkover.dsp.learned.speech import CUES, UNITS, SpeechCues, hear_cues, set_up_cues
from talkover.dsp.native.records import Complexes, Floats, allocate
from talkover.tools.lab.training.data import augment, nuisances
from talkover.tools.lab.training.data.augment import (
    BIN_HZ,
    HOP,
    Shelf,
    chance,
    gain_between,
    log_uniform,
    power_of,
    spectra_of,
)
from talkover.tools.lab.training.data.corpus import Corpus
from talkover.tools.lab.training.fitting import Memory, Model, Stream, recur

Flags = NDArray[np.bool_]

FRAMES = 640
SAMPLES = FRAMES * HOP
GRACE_HOPS = 3  # at an onset, in which nobody could tell a voice from a fan that starts
ONSET_HOPS, ONSET_WEIGHT = 12, 2.0
NO_VOICE_WEIGHT = 2.5  # a false alarm is heard; a hop that is missed is bridged by the mixer
TAIL_HOPS = 30  # after speech, in which the answer is free

_EDGES_HZ = np.array([100, 400, 1000, 2000, 3500, 7600])
_ZONES = (np.digitize(BIN_HZ, _EDGES_HZ)[:, None] == np.arange(1, len(_EDGES_HZ))).astype(np.float32)


class DetectorModel(Model):
    stretch, streams, steps, learning_rate = 64, 96, 4000, 4e-3

    def __init__(self) -> None:
        super().__init__()
        self.encoder, self.recurrent, self.decision = nn.Linear(CUES, UNITS), nn.LSTM(UNITS, UNITS), nn.Linear(UNITS, 1)

    def blank_memory(self, streams: int) -> Memory:
        return [torch.zeros(streams, 2, UNITS)]

    def forward(self, cues: Tensor, memory: Memory) -> tuple[Tensor, Memory]:
        heard, remembered = recur(self.recurrent, self.encoder(cues).relu(), memory[0])
        return self.decision(heard)[..., 0], [remembered]

    def loss(self, log_odds: Tensor, targets: Tensor) -> Tensor:
        return nn.functional.binary_cross_entropy_with_logits(log_odds, targets[..., 0], weight=targets[..., 1])


def label_speech(power: Floats) -> tuple[Flags, Flags]:
    """The hops of a clean voice that surely hold speech, and those that may."""
    zones = power @ _ZONES + 1e-12
    floor, peak = np.percentile(zones, 8, axis=0), np.percentile(zones.sum(axis=1), 97)
    loud = (zones > np.maximum(20 * floor, peak * np.array([4e-3, 2e-3, 1e-3, 1e-3, 5e-4]))).any(axis=1)
    faint = (zones > np.maximum(5 * floor, 3e-5 * peak)).any(axis=1) | (zones.sum(axis=1) > 0.02 * peak)
    return binary_opening(loud, np.ones(9)), faint


def _lately(flags: Flags, hops: int) -> Flags:
    """Whether a flag was up in this hop or the `hops - 1` before it."""
    return maximum_filter1d(flags, hops, mode="constant", origin=(hops - 1) // 2)


@dataclass
class Voice:
    spectra: Complexes
    sure: Flags
    maybe: Flags


@numba.njit
def _cues_of(cues: SpeechCues, power: Floats) -> Floats:
    values = np.empty((len(power), CUES), np.float32)
    for frame in range(len(power)):
        hear_cues(cues, power[frame])
        for index in range(CUES):
            values[frame, index] = cues.values[index]
    return values


class Microphones:
    def __init__(self, corpus: Corpus, random: Generator) -> None:
        self._corpus, self._random = corpus, random
        self._voices = Shelf(self._new_voice, random, uses=4)
        self._noises = Shelf(self._new_noise, random, size=300, uses=3)
        self._hisses = Shelf(lambda: spectra_of(nuisances.hiss(random, SAMPLES))[0], random, size=30, uses=50)

    def new_stream(self) -> Stream:
        cues = allocate(SpeechCues)
        set_up_cues(cues, augment.GEOMETRIES[self._random.integers(len(augment.GEOMETRIES))])

        def next_clip() -> tuple[Floats, Floats, bool]:
            reset = chance(self._random, 0.55)
            if reset:
                cues.hops = 0
            power, targets = self._mix()
            return _cues_of(cues, power), targets, reset

        return next_clip

    def _new_voice(self) -> Voice:
        random = self._random
        dry = augment.normalised(self._corpus.speech.excerpt(random, 2 * SAMPLES, log_uniform(random, 0.85, 1.2)))
        power = power_of(spectra_of(dry)[0])
        sure, maybe = label_speech(power)
        start, lead = self._opening(power, sure) if chance(random, 0.6) else (0, 0)
        dry = np.pad(dry[:, start * HOP :], ((0, 0), (lead * HOP, 0)))[:, :SAMPLES]
        dry[0, lead * HOP :][: 2 * HOP] *= np.minimum(np.arange(2 * HOP) / log_uniform(random, 8, 2 * HOP), 1)
        sure, maybe = (np.pad(flags[start:], (lead, 0))[:FRAMES] for flags in (sure, maybe))
        maybe = maybe | _lately(sure, TAIL_HOPS)
        if chance(random, 0.25):
            dry = dry + gain_between(random, -18, 2) * augment.reverberation(random, dry, 1)
            maybe = _lately(maybe, 2 * TAIL_HOPS)
        if chance(random, 0.12):
            dry = augment.overdriven(random, dry)
        return Voice(spectra_of(augment.normalised(dry))[0], sure, maybe)

    def _opening(self, power: Floats, sure: Flags) -> tuple[int, int]:
        """A hop where a word or a sibilant starts, and how many hops of silence to put before it."""
        zones = power @ _ZONES
        hissing = binary_opening(sure & (zones[:, -1] > 2 * zones[:, :3].sum(axis=1)), np.ones(10))
        flags = hissing if hissing[:FRAMES].any() and chance(self._random, 0.4) else sure
        starts = np.flatnonzero(flags[2:FRAMES] & ~flags[1 : FRAMES - 1])
        lead = 0 if chance(self._random, 0.35) else self._random.integers(FRAMES * 3 // 4)
        return (int(self._random.choice(starts)), int(lead)) if len(starts) else (0, 0)

    def _new_noise(self) -> Complexes:
        random, kind = self._random, self._random.random()
        if kind < 0.45:
            sound = nuisances.nuisance(random, SAMPLES)
        else:
            recordings = self._corpus.noise if kind < 0.6 else self._corpus.music
            sound = recordings.excerpt(random, SAMPLES, log_uniform(random, 0.75, 1.35))[:1]
        if chance(random, 0.2):
            sound = sound + gain_between(random, -12, 6) * augment.reverberation(random, sound, 1)
        if chance(random, 0.5 if kind < 0.45 else 0.15):  # switched on
            ramp = (np.arange(SAMPLES) - random.integers(SAMPLES * 3 // 4)) / log_uniform(random, 0.1, 20000)
            sound = sound * np.clip(ramp, 0, 1).astype(np.float32)
        sound = augment.normalised(sound)
        if chance(random, 0.05):  # an offset, with or without the sound
            sound = sound * random.choice([0, 0.03, 1]).item() + gain_between(random, -5, 15)
        return spectra_of(sound)[0]

    def _mix(self) -> tuple[Floats, Floats]:
        random, line = self._random, augment.channel(self._random)
        noise = self._noises.draw() * (line * augment.colour(random, random.choice([0, 2, 5])))
        if chance(random, 0.35):
            noise += self._noises.draw() * (line * gain_between(random, -40, 0))
        if chance(random, 0.6):
            noise += self._hisses.draw() * (line * gain_between(random, -60, -10))
        targets = np.zeros((FRAMES, 2), np.float32)
        if chance(random, 0.42):
            targets[:, 1] = NO_VOICE_WEIGHT
            return self._dropping_out(power_of(noise) * gain_between(random, -85, -8) ** 2, targets)
        voice = self._voices.draw()
        spoken = voice.spectra * (line * augment.colour(random, 3))
        voice_zones, noise_zones = power_of(spoken) @ _ZONES, power_of(noise) @ _ZONES
        voice_power = voice_zones.sum() / max(voice.sure.sum(), 60) + 1e-9
        noise_power = max(noise_zones.sum() / FRAMES, 0.02)
        snr_db = random.uniform(3, 30) if chance(random, 0.6) else random.uniform(30, 70)
        noise_gain = 0.0 if chance(random, 0.1) else float(np.sqrt(voice_power / noise_power) * 10 ** (-snr_db / 20))
        audible = voice.sure & (voice_zones > 1.5 * noise_gain**2 * noise_zones + 1e-4 * voice_power).any(axis=1)
        speaking = audible | binary_closing(audible, np.ones(16))
        onsets = speaking & ~np.r_[False, _lately(speaking, TAIL_HOPS)[:-1]]
        urgency = np.select([_lately(onsets, GRACE_HOPS), _lately(onsets, ONSET_HOPS)], [0, ONSET_WEIGHT], 1)
        targets[:, 0], targets[:, 1] = speaking, np.where(speaking, urgency, ~voice.maybe)
        level = gain_between(random, -66, -4) ** 2 / float(voice_power)
        return self._dropping_out(power_of(spoken + noise_gain * noise) * level, targets)

    def _dropping_out(self, power: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """Now and then, a mute button or a gate."""
        if chance(self._random, 0.1):
            start = self._random.integers(FRAMES)
            muted = slice(start, start + self._random.integers(4, 190))
            power[muted], targets[muted] = 0, (0, 1)
            targets[muted][:TAIL_HOPS, 1] = 0
        return power, targets

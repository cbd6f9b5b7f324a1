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
from scipy.ndimage import binary_closing, binary_opening, maximum_filter1d, uniform_filter1d
from torch import Tensor, nn

from talkover.dsp.learned.speech import CUES, ENCODED, STRIDE_HOPS, UNITS, SpeechCues, hear_cues, set_up_cues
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

FRAMES, STRIDE = 320, STRIDE_HOPS * HOP
SAMPLES = FRAMES * STRIDE
HEARD_BINS = 168  # all that the detector listens to, at any rate
GRACE_FRAMES = 3  # at an onset, in which nobody could tell a voice from a fan that starts
ONSET_FRAMES, ONSET_WEIGHT = 10, 1.5
NO_VOICE_WEIGHT = 2.5  # a false alarm is heard; a frame that is missed is bridged by the mixer
GAP_FRAMES = 12  # a shorter gap is part of the speech
TAIL_FRAMES = 15  # after speech, in which the answer is free

_EDGES_HZ = np.array([100, 400, 1000, 2000, 3500, 7600])
_ZONES = (np.digitize(BIN_HZ[:HEARD_BINS], _EDGES_HZ)[:, None] == np.arange(1, len(_EDGES_HZ))).astype(np.float32)


class DetectorModel(Model):
    stretch, streams, steps, learning_rate = 80, 56, 10000, 4e-3
    acted_share = 0.12

    def __init__(self) -> None:
        super().__init__()
        self.encoder = nn.Linear(CUES, ENCODED)
        self.recurrent = nn.LSTM(ENCODED, UNITS)
        self.decision = nn.Linear(UNITS, 1)

    def blank_memory(self, streams: int) -> Memory:
        return [torch.zeros(streams, 2, UNITS)]

    def forward(self, cues: Tensor, memory: Memory) -> tuple[Tensor, Memory]:
        heard, remembered = recur(self.recurrent, self.encoder(cues).relu(), memory[0])
        return self.decision(heard)[..., 0], [remembered]

    def loss(self, log_odds: Tensor, targets: Tensor) -> Tensor:
        return nn.functional.binary_cross_entropy_with_logits(log_odds, targets[..., 0], weight=targets[..., 1])


def _spectra(mono: Floats) -> Complexes:
    return spectra_of(mono, STRIDE_HOPS)[0, :, :HEARD_BINS].copy()


def label_speech(power: Floats) -> tuple[Flags, Flags]:
    """The frames of a clean voice that surely hold speech, and those that may."""
    zones = power @ _ZONES + 1e-12
    floor, peak = np.percentile(zones, 8, axis=0), np.percentile(zones.sum(axis=1), 97)
    loud = (zones > np.maximum(20 * floor, peak * np.array([4e-3, 2e-3, 1e-3, 1e-3, 5e-4]))).any(axis=1)
    faint = (zones > np.maximum(5 * floor, 3e-5 * peak)).any(axis=1) | (zones.sum(axis=1) > 0.02 * peak)
    return binary_opening(loud | (zones.sum(axis=1) > 0.1 * peak), np.ones(5)), faint


def _lately(flags: Flags, frames: int) -> Flags:
    """Whether a flag was up in this frame or the `frames - 1` before it."""
    return maximum_filter1d(flags, frames, mode="constant", origin=(frames - 1) // 2)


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
        self._voices = Shelf(self._new_voice, random, size=600, uses=6)
        self._noises = Shelf(self._new_noise, random, size=800, uses=8)
        self._hisses = Shelf(lambda: _spectra(nuisances.hiss(random, SAMPLES)), random, size=30, uses=50)
        self._clips = Shelf(self._new_clip, random, size=2000, uses=3)
        self._ears = [allocate(SpeechCues) for _ in augment.GEOMETRIES]
        for cues, geometry in zip(self._ears, augment.GEOMETRIES, strict=True):
            set_up_cues(cues, geometry)

    def new_stream(self) -> Stream:
        return self._clips.draw

    def _new_clip(self) -> tuple[Floats, Floats, bool]:
        cues, reset = self._ears[self._random.integers(len(self._ears))], chance(self._random, 0.4)
        if reset:
            cues.steps = 0
        power, targets = self._mix()
        return _cues_of(cues, power), targets, reset

    def _new_voice(self) -> Voice:
        random = self._random
        dry = augment.normalised(self._corpus.speech.excerpt(random, SAMPLES * 3 // 2, log_uniform(random, 0.82, 1.35)))
        power = power_of(_spectra(dry))
        sure, maybe = label_speech(power)
        start, lead = self._opening(power, sure) if chance(random, 0.6) else (0, 0)
        stop = lead + random.integers(30, FRAMES // 2) if chance(random, 0.3) else FRAMES
        dry = np.pad(dry[:, start * STRIDE :], ((0, 0), (lead * STRIDE, 0)))[:, :SAMPLES]
        dry[0, lead * STRIDE :][:STRIDE] *= np.minimum(np.arange(STRIDE) / log_uniform(random, 8, STRIDE), 1)
        dry *= np.clip((stop * STRIDE - np.arange(SAMPLES, dtype=np.float32)) / (4 * STRIDE), 0, 1)
        sure, maybe = (
            np.pad(flags[start:], (lead, 0))[:FRAMES] & (np.arange(FRAMES) < stop) for flags in (sure, maybe)
        )
        maybe, treatment = maybe | _lately(sure, TAIL_FRAMES), random.random()
        if treatment < 0.2:
            dry = dry + gain_between(random, -18, 2) * augment.in_a_room(random, dry, 1, self._corpus.rooms)
            maybe = _lately(maybe, 2 * TAIL_FRAMES)
        elif treatment < 0.45:
            dry, maybe = augment.produced(random, dry), _lately(maybe, 4 * TAIL_FRAMES)
        if chance(random, 0.1):
            dry = augment.overdriven(random, dry)
        return Voice(_spectra(augment.normalised(dry)), sure, maybe)

    def _opening(self, power: Floats, sure: Flags) -> tuple[int, int]:
        """A frame where a word or a sibilant starts, and how many frames of silence to put before it."""
        zones, reach = power @ _ZONES, FRAMES // 2
        hissing = binary_opening(sure & (zones[:, -1] > 2 * zones[:, :3].sum(axis=1)), np.ones(5))
        flags = hissing if hissing[:reach].any() and chance(self._random, 0.3) else sure
        starts = np.flatnonzero(flags[2:reach] & ~flags[1 : reach - 1]) + 1
        lead = 0 if chance(self._random, 0.25) else self._random.integers(FRAMES * 3 // 4)
        return (int(self._random.choice(starts)), int(lead)) if len(starts) else (0, 0)

    def _new_noise(self) -> Complexes:
        random, kind = self._random, self._random.random()
        if kind < 0.25:
            sound = nuisances.nuisance(random, SAMPLES)
        else:
            recordings = self._corpus.noise if kind < 0.8 else self._corpus.music
            sound = recordings.excerpt(random, SAMPLES, log_uniform(random, 0.7, 1.4))[:1]
        if chance(random, 0.3):
            sound = sound + gain_between(random, -15, 6) * augment.in_a_room(random, sound, 1, self._corpus.rooms)
        if chance(random, 0.6 if kind < 0.25 else 0.15):  # switched on
            ramp = (np.arange(SAMPLES) - random.integers(SAMPLES * 3 // 4)) / log_uniform(random, 0.1, 20000)
            sound = sound * np.clip(ramp, 0, 1).astype(np.float32)
        if chance(random, 0.06):
            sound = augment.overdriven(random, sound)
        sound = augment.normalised(sound)
        if chance(random, 0.03):  # an offset, with or without the sound
            sound = sound * random.choice([0, 0.03, 1]).item() + gain_between(random, -5, 15)
        return _spectra(sound)

    def _coloured(self, spectra: Complexes, gains: Floats, spread_db: float) -> Complexes:
        return spectra * (gains * augment.colour(self._random, spread_db))[:HEARD_BINS]

    def _mix(self) -> tuple[Floats, Floats]:
        random, line = self._random, augment.channel(self._random)
        noise = self._coloured(self._noises.draw(), line, random.choice([0, 2, 5]))
        if chance(random, 0.3):
            noise += self._coloured(self._noises.draw(), line * gain_between(random, -40, 0), 2)
        room_tone = self._coloured(self._hisses.draw(), line * chance(random, 0.75), 1)
        targets = np.zeros((FRAMES, 2), np.float32)
        if chance(random, 0.45):
            targets[:, 1] = NO_VOICE_WEIGHT
            level = gain_between(random, -50, -10) if chance(random, 0.7) else gain_between(random, -85, -50)
            return self._dropping_out(power_of(noise + gain_between(random, -60, -15) * room_tone) * level**2, targets)
        voice = self._voices.draw()
        spoken = self._coloured(voice.spectra, line, 3)
        voice_zones = power_of(spoken) @ _ZONES
        voice_power = float(voice_zones.sum() / max(voice.sure.sum(), 30) + 1e-9)
        snr_db = random.uniform(3, 30) if chance(random, 0.5) else random.uniform(30, 80)
        gains = np.full(FRAMES, 10 ** (-snr_db / 20), np.float32)
        if chance(random, 0.3):  # something as loud as the voice happens just before or after it
            apart = ~maximum_filter1d(voice.maybe, 21)
            gains += gain_between(random, -14, 4) * uniform_filter1d(apart.astype(np.float32), 5)
        noise *= gains[:, None] * (voice_power / max(float(power_of(noise[::4]).sum()) * 4 / FRAMES, 0.02)) ** 0.5
        noise += voice_power**0.5 * gain_between(random, -65, -25) * room_tone
        audible = voice.sure & (voice_zones > 1.5 * (power_of(noise) @ _ZONES) + 1e-4 * voice_power).any(axis=1)
        speaking = audible | binary_closing(audible, np.ones(GAP_FRAMES))
        onsets = speaking & ~np.r_[False, _lately(speaking, 2 * TAIL_FRAMES)[:-1]]
        urgency = np.select([_lately(onsets, GRACE_FRAMES), _lately(onsets, ONSET_FRAMES)], [0, ONSET_WEIGHT], 1)
        targets[:, 0], targets[:, 1] = speaking, np.where(speaking, urgency, NO_VOICE_WEIGHT * ~voice.maybe)
        level = gain_between(random, -45, -8) if chance(random, 0.7) else gain_between(random, -68, -45)
        return self._dropping_out(power_of(spoken + noise) * (level**2 / voice_power), targets)

    def _dropping_out(self, power: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """Now and then, a mute button or a gate."""
        if chance(self._random, 0.1):
            start = self._random.integers(FRAMES)
            muted = slice(start, start + self._random.integers(2, 95))
            power[muted], targets[muted] = 0, (0, 1)
            targets[muted][:TAIL_FRAMES, 1] = 0
        return power, targets

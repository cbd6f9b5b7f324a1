"""The speech detector of dsp/learned/speech.py as a torch model, and the microphones that it learns from.

Labels come from the level of the clean voice. Where they are in doubt (breaths, tails, a syllable that the noise
hides) the frame does not count. The mixer acts on the first frame that is over its threshold, and goes on for a while
after the last. So the loss charges for each frame until a voice is first heard, and for a whole dip at a false alarm.
"""

from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import binary_closing, binary_opening, maximum_filter1d, uniform_filter1d
from torch import Tensor, nn

from talkover.dsp.learned.speech import CUES, ENCODED, STRIDE_HOPS, UNITS, SpeechCues, hear_cues, set_up_cues
from talkover.dsp.native.records import Complexes, Floats, allocate
from talkover.tools.lab.training.data import augment, consonants, nuisances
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
NOISE_FRAMES = 2 * FRAMES  # long enough to learn that a second bark is no more a voice than the first
NOISE_SAMPLES = NOISE_FRAMES * STRIDE
GRACE_FRAMES = 2  # at an onset, in which nobody could tell a voice from a fan that starts
ONSET_FRAMES, LATE_WEIGHT = 20, 10.0
DIP_FRAMES = 24  # about as long as the music is down for the shortest false alarm
LASTING_WEIGHT = 2.0  # more for each frame of a false alarm, since a long one earns the mixer's whole hold
MACHINE_WEIGHT = 5.0  # a bark may pass for a syllable, but hum, hiss and fans must never
GAP_FRAMES = 12  # a shorter gap is part of the speech
TAIL_FRAMES = 15  # after speech, in which the answer is free
FURTHER_STEPS = 3500  # from earlier weights, as in the second stage of the shipped ones
SPEAKING, WEIGHT, URGENCY = range(3)  # the columns of the targets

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

    def start_from(self, path: Path) -> None:
        super().start_from(path)
        self.steps = FURTHER_STEPS

    def blank_memory(self, streams: int) -> Memory:
        return [torch.zeros(streams, 2, UNITS)]

    def forward(self, cues: Tensor, memory: Memory) -> tuple[Tensor, Memory]:
        heard, remembered = recur(self.recurrent, self.encoder(cues).relu(), memory[0])
        return self.decision(heard)[..., 0], [remembered]

    def loss(self, log_odds: Tensor, targets: Tensor) -> Tensor:
        speaking, weight, urgency = targets.unbind(-1)
        quiet = weight * (1 - speaking)
        wrong = nn.functional.binary_cross_entropy_with_logits(log_odds, speaking, weight + LASTING_WEIGHT * quiet)
        late = urgency * nn.functional.softplus(-_highest_lately(log_odds, urgency > 0, ONSET_FRAMES))
        dipped = quiet * nn.functional.softplus(_highest_lately(log_odds, quiet > 0, DIP_FRAMES))
        return wrong + (late + dipped).mean()


def _highest_lately(log_odds: Tensor, counted: Tensor, frames: int) -> Tensor:
    """Among those that are `counted` of this frame and the `frames - 1` before it."""
    never = -30.0
    padded = nn.functional.pad(log_odds.masked_fill(~counted, never).T, (frames - 1, 0), value=never)
    return nn.functional.max_pool1d(padded, frames, 1).T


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


def _unvoiced(power: Floats) -> Flags:
    zones = power @ _ZONES
    return zones[:, 2:].sum(axis=1) > zones[:, :2].sum(axis=1)


def speech_targets(audible: Flags, maybe: Flags) -> Floats:
    """For each frame: whether it is speech, how much that counts, and what it costs not to have heard it yet."""
    speaking = audible | binary_closing(audible, np.ones(GAP_FRAMES))
    onsets = speaking & ~np.r_[False, _lately(speaking, 2 * TAIL_FRAMES)[:-1]]
    due = speaking & ~_lately(onsets, GRACE_FRAMES)
    urgency = LATE_WEIGHT * (due & _lately(onsets, ONSET_FRAMES))
    return np.stack([speaking, np.where(speaking, due, ~maybe), urgency], axis=1).astype(np.float32)


@dataclass
class Voice:
    spectra: Complexes
    sure: Flags
    maybe: Flags


@dataclass
class Noise:
    spectra: Complexes
    weight: float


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
        self._noises = Shelf(self._new_noise, random, size=600, uses=10)
        self._hisses = Shelf(lambda: _spectra(nuisances.hiss(random, NOISE_SAMPLES)), random, size=30, uses=50)
        self._clips = Shelf(self._new_clip, random, size=2000, uses=3)
        self._ears = [allocate(SpeechCues) for _ in augment.GEOMETRIES]
        for cues, geometry in zip(self._ears, augment.GEOMETRIES, strict=True):
            set_up_cues(cues, geometry)

    def new_stream(self) -> Stream:
        return self._clips.draw

    def _new_clip(self) -> tuple[Floats, Floats, bool]:
        random = self._random
        cues, reset = self._ears[random.integers(len(self._ears))], chance(random, 0.6)
        if reset:
            cues.steps = 0
        power, targets = self._without_voice() if chance(random, 0.4) else self._with_voice()
        silent = self._silenced(power)
        power[silent], targets[silent] = 0, 0
        targets[~_lately(~silent, TAIL_FRAMES), WEIGHT] = 1
        return _cues_of(cues, power), targets, reset

    def _new_voice(self) -> Voice:
        random = self._random
        dry = augment.normalised(self._corpus.speech.excerpt(random, SAMPLES * 3 // 2, log_uniform(random, 0.82, 1.42)))
        power = power_of(_spectra(dry))
        sure, maybe = label_speech(power)
        start = self._word(power, sure) if chance(random, 0.8) else None
        lead = 0 if start is None else self._lead_frames()
        stop = lead + random.integers(30, FRAMES // 2) if chance(random, 0.25) else FRAMES
        dry, sure, maybe = dry[:, (start or 0) * STRIDE :], sure[start:], maybe[start:]
        dry[0, :STRIDE] *= np.minimum(np.arange(STRIDE) / log_uniform(random, 8, STRIDE), 1)
        if start is not None and not _unvoiced(power[start:])[1:4].all() and chance(random, 0.35):
            frames = int(random.integers(4, 14))
            dry = consonants.aspirated(random, dry, frames * STRIDE)
            sure, maybe = (np.r_[np.ones(frames, bool), flags] for flags in (sure, maybe))
        dry = np.pad(dry, ((0, 0), (lead * STRIDE, 0)))[:, :SAMPLES]
        dry *= np.clip((stop * STRIDE - np.arange(SAMPLES, dtype=np.float32)) / (4 * STRIDE), 0, 1)
        sure, maybe = (np.pad(flags, (lead, 0))[:FRAMES] & (np.arange(FRAMES) < stop) for flags in (sure, maybe))
        maybe, treatment = maybe | _lately(sure, TAIL_FRAMES), random.random()
        if treatment < 0.2:
            dry = dry + gain_between(random, -18, 2) * augment.in_a_room(random, dry, 1, self._corpus.rooms)
            maybe = _lately(maybe, 2 * TAIL_FRAMES)
        elif treatment < 0.5:
            dry, maybe = augment.produced(random, dry), _lately(maybe, 4 * TAIL_FRAMES)
        if chance(random, 0.1):
            dry = augment.overdriven(random, dry)
        return Voice(_spectra(augment.normalised(dry)), sure, maybe)

    def _word(self, power: Floats, sure: Flags) -> int | None:
        """The frame before a word or a sibilant. Half the time it opens without voice, as those are heard latest."""
        zones, reach = power @ _ZONES, FRAMES // 2
        hissing = binary_opening(sure & (zones[:, -1] > 2 * zones[:, :3].sum(axis=1)), np.ones(5))
        flags = hissing if hissing[:reach].any() and chance(self._random, 0.12) else sure
        starts = np.flatnonzero(flags[2:reach] & ~flags[1 : reach - 1]) + 1
        unvoiced = _unvoiced(power)
        consonant = unvoiced[starts + 1] & unvoiced[starts + 3]
        if consonant.any() and chance(self._random, 0.5):
            starts = starts[consonant]
        return int(self._random.choice(starts)) if len(starts) else None

    def _lead_frames(self) -> int:
        """Of silence before a sound. Behind a gate there are none, as the detector sleeps until it opens."""
        return 0 if chance(self._random, 0.25) else int(self._random.integers(FRAMES * 2 // 3))

    def _new_noise(self) -> Noise:
        random, kind = self._random, self._random.random()
        machine = kind < 0.36
        samples = SAMPLES if machine else NOISE_SAMPLES
        if machine:
            sound = nuisances.nuisance(random, samples)
        else:
            recordings = self._corpus.noise if kind < 0.82 else self._corpus.music
            sound = recordings.excerpt(random, samples, log_uniform(random, 0.7, 1.4))[:1]
        if chance(random, 0.7 if machine else 0.4):  # switched on
            rise = log_uniform(random, 0.1, 20000 if chance(random, 0.5) else 100)
            sound = sound * np.clip((np.arange(samples) - random.random() * STRIDE) / rise, 0, 1).astype(np.float32)
            sound = np.pad(sound, ((0, 0), (self._lead_frames() * STRIDE, 0)))[:, :samples]
        if chance(random, 0.3):
            sound = sound + gain_between(random, -15, 6) * augment.in_a_room(random, sound, 1, self._corpus.rooms)
        if chance(random, 0.06):
            sound = augment.overdriven(random, sound)
        sound = augment.normalised(sound)
        if chance(random, 0.03):  # an offset, with or without the sound
            sound = sound * random.choice([0, 0.03, 1]).item() + gain_between(random, -5, 15)
        return Noise(_spectra(sound), MACHINE_WEIGHT if machine else 1)

    def _coloured(self, spectra: Complexes, gains: Floats, spread_db: float) -> Complexes:
        return spectra * (gains * augment.colour(self._random, spread_db))[:HEARD_BINS]

    def _background(self, line: Floats, most_frames: int) -> tuple[Noise, Complexes]:
        """One noise or two, and the tone of the room."""
        random, first = self._random, self._noises.draw()
        noise = self._coloured(first.spectra[-most_frames:], line, random.choice([0, 2, 5]))
        if chance(random, 0.3):
            second = np.resize(self._noises.draw().spectra, noise.shape)
            noise += self._coloured(second, line * gain_between(random, -40, 0), 2)
        room_tone = self._coloured(self._hisses.draw()[: len(noise)], line * chance(random, 0.8), 1)
        return Noise(noise, first.weight), room_tone

    def _without_voice(self) -> tuple[Floats, Floats]:
        random = self._random
        noise, room_tone = self._background(augment.channel(random), NOISE_FRAMES)
        targets = np.zeros((len(room_tone), 3), np.float32)
        targets[:, WEIGHT] = noise.weight
        level = gain_between(random, -50, -10) if chance(random, 0.7) else gain_between(random, -85, -50)
        return power_of(noise.spectra + gain_between(random, -60, -15) * room_tone) * level**2, targets

    def _with_voice(self) -> tuple[Floats, Floats]:
        random, line, voice = self._random, augment.channel(self._random), self._voices.draw()
        background, room_tone = self._background(line, FRAMES)
        noise, spoken = background.spectra, self._coloured(voice.spectra, line, 3)
        voice_zones = power_of(spoken) @ _ZONES
        voice_power = float(voice_zones.sum() / max(voice.sure.sum(), 30) + 1e-9)
        snr_db = random.uniform(3, 30) if chance(random, 0.35) else random.uniform(30, 80)
        gains = np.full(FRAMES, 10 ** (-snr_db / 20), np.float32)
        if chance(random, 0.2):  # something as loud as the voice happens just before or after it
            apart = ~maximum_filter1d(voice.maybe, 21)
            gains += gain_between(random, -14, 4) * uniform_filter1d(apart.astype(np.float32), 5)
        noise *= gains[:, None] * (voice_power / max(float(power_of(noise[::4]).sum()) * 4 / FRAMES, 0.02)) ** 0.5
        noise += voice_power**0.5 * gain_between(random, -65, -25) * room_tone
        audible = voice.sure & (voice_zones > 1.5 * (power_of(noise) @ _ZONES) + 1e-4 * voice_power).any(axis=1)
        level = gain_between(random, -45, -8) if chance(random, 0.7) else gain_between(random, -68, -45)
        return power_of(spoken + noise) * (level**2 / voice_power), speech_targets(audible, voice.maybe)

    def _silenced(self, power: Floats) -> Flags:
        """Now and then, a gate or a mute button."""
        random, silent = self._random, np.zeros(len(power), bool)
        if chance(random, 0.12):
            total = power.sum(axis=1)
            return ~_lately(total > total.max() * gain_between(random, -50, -28) ** 2, int(random.integers(3, 30)))
        if chance(random, 0.06):
            silent[random.integers(len(power)) :][: random.integers(2, 95)] = True
        return silent

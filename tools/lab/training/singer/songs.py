"""Produced songs to learn from, each with the singing that is in it."""

from collections.abc import Sequence
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.signal
from numpy import float32
from numpy.random import Generator

from talkover.dsp.native.records import Floats
from talkover.tools.lab.training.data import augment, synthetic
from talkover.tools.lab.training.data.augment import Shelf, chance, gain_between, log_uniform, normalised
from talkover.tools.lab.training.data.corpus import LONGEST_S, PIECE_S, RATE_HZ, Corpus, Recordings
from talkover.tools.lab.training.data.mixes import SAMPLES, Source, keep_plans, samples_of, silence, turned
from talkover.tools.lab.training.singer import bands, singers

SONG_S = 300  # real bands are few, so all of each song is used
RESUNG_SHARE = 2.0  # minutes that are made for each minute of real singing
SET_TO_MUSIC_SHARE = 0.6  # and for each minute of speech
BAND_SHARE, SOLO_SHARE = 0.15, 0.03  # minutes of MIDI for each minute of music

INSTRUMENTAL_ODDS, UNACCOMPANIED_ODDS, MONO_ODDS = 0.12, 0.02, 0.4
_PLACES = np.arange(SAMPLES)
_BLOCK = RATE_HZ // 200


class Repertoire:
    """All that songs are mixed from."""

    def __init__(self, singing: list[Path], speech: list[Path], music: list[Path], rooms: Sequence[Path] = ()) -> None:
        self.singing = Corpus(singing, [], []).speech
        rest = Corpus(speech, music, [], rooms, SONG_S)
        self.speech, self.music, self.rooms = rest.speech, rest.music, rest.rooms
        self.resung, self.set_to_music = Recordings(1, LONGEST_S), Recordings(1, LONGEST_S)

    def add_synthetic(self, random: Generator) -> None:
        for _ in range(ceil(RESUNG_SHARE * self.singing.minutes * 60 / singers.SUNG_S)):
            self.resung.keep(singers.resung(random, self.singing)[:, None])
        while self.set_to_music.minutes < SET_TO_MUSIC_SHARE * self.speech.minutes:
            self.set_to_music.keep(singers.set_to_music(random, self.speech)[:, None])
        pieces = [bands.compose] * ceil(BAND_SHARE * self.music.minutes)
        with TemporaryDirectory() as scratch:
            for write in pieces + [synthetic.improvise] * ceil(SOLO_SHARE * self.music.minutes):
                write(random, played := Path(scratch, "piece.mid"), PIECE_S)
                self.music.add(played)


class Part(Source):
    """A source that knows its key: how much it has of each of the twelve notes, as a vector of length 1."""

    def __init__(self, mid_and_side: Floats) -> None:
        super().__init__(mid_and_side)
        bin_hz = RATE_HZ / 2 / (self.spectrum.shape[1] - 1)
        bins = np.arange(int(130 / bin_hz), int(1040 / bin_hz))
        names = np.rint(12 * np.log2(bins * bin_hz / 440)).astype(int) % 12
        notes = np.bincount(names, np.abs(self.spectrum[0, bins]) ** 2)
        self.notes = (notes - notes.mean()) / (np.sqrt(12) * notes.std() + 1e-20)


def _transposed(random: Generator, lowest: int, highest: int) -> float:
    """A speed, in whole semitones, so that singer and band stay in tune."""
    return 2 ** (random.integers(lowest, highest + 1) / 12)


def _block_levels(mono: Floats) -> Floats:
    return np.sqrt(np.square(mono[: len(mono) // _BLOCK * _BLOCK]).reshape(-1, _BLOCK).mean(axis=1))


def _with_rest(random: Generator, dry: Floats) -> Floats:
    """A pause, put in at the quietest moment of a second."""
    first = random.integers(SAMPLES - RATE_HZ)
    at = first + _BLOCK * _block_levels(dry[first : first + RATE_HZ]).argmin()
    dry = dry * np.minimum(np.abs(_PLACES - at) / float32(2 * _BLOCK), 1, dtype=float32)
    return np.concatenate([dry[:at], np.zeros(int(log_uniform(random, 0.2, 3) * RATE_HZ), float32), dry[at:]])[:SAMPLES]


def _compressed(random: Generator, dry: Floats) -> Floats:
    kept = np.exp(-_BLOCK / RATE_HZ / log_uniform(random, 0.015, 0.15))
    now = _block_levels(dry)
    level = np.maximum(scipy.signal.lfilter([1 - kept], [1, -kept], now), 0.6 * now)
    gains = np.maximum(level / gain_between(random, -14, -2), 1) ** -random.uniform(0.4, 0.95)
    return normalised(dry * np.interp(_PLACES, _BLOCK * (np.arange(len(gains)) + 0.5), gains).astype(float32))


def _delayed(samples: Floats, seconds: float) -> Floats:
    return np.pad(samples, (int(seconds * RATE_HZ), 0))[:SAMPLES]


def _placed(mono: Floats, pan: float) -> Floats:
    """As mid and side."""
    return np.array([[1], [pan]], float32) * mono


def _bass_of_a_voice(random: Generator) -> Floats:
    """A producer cuts it. A microphone at the lips raises it, by up to 12 dB."""
    if chance(random, 0.6):
        return augment.band_limit(log_uniform(random, 50, 220), 20000)
    shelf = 1 + random.uniform(0, 3) / (1 + (augment.BIN_HZ / random.uniform(150, 350)) ** 2)
    return augment.band_limit(60, 20000) * shelf.astype(float32)


class Songs:
    def __init__(self, repertoire: Repertoire, random: Generator) -> None:
        keep_plans()
        self._repertoire, self._random = repertoire, random
        self._vocals, self._bands = Shelf(self._new_vocals, random, uses=3), Shelf(self._new_band, random, uses=12)

    def _dry_voice(self) -> Floats:
        random, it = self._random, self._repertoire
        kinds = [(it.singing, -7, 3), (it.resung, -1, 1), (it.set_to_music, -2, 2), (it.speech, -2, 3)]
        recordings, lowest, highest = kinds[random.choice(4, p=[0.28, 0.24, 0.32, 0.16])]
        dry = normalised(recordings.excerpt(random, SAMPLES, _transposed(random, lowest, highest))[0])
        dry = _compressed(random, dry) if chance(random, 0.75) else dry
        if chance(random, 0.15):  # a rough throat, or a driven amplifier
            rough = 1 + random.uniform(0, 0.5) * augment.wander(random, SAMPLES, int(random.integers(600, 4000)))
            dry = normalised(augment.overdriven(random, dry * rough))
        for _ in range(random.choice([0, 1, 1, 2])):
            dry = _with_rest(random, dry)
        return dry

    def _new_vocals(self) -> Part:
        random, dry = self._random, self._dry_voice()
        vocals, width = _placed(dry, 0), random.random()
        for pan in (width, -width)[: random.choice([0, 0, 0, 0, 1, 2])]:  # the same line sung again
            lag = RATE_HZ * (random.uniform(0.015, 0.035) + 0.0018 * augment.wander(random, SAMPLES, 20))
            vocals += gain_between(random, -12, -1) * _placed(
                np.interp(_PLACES - lag, _PLACES, dry).astype(float32), pan
            )
        if chance(random, 0.1):  # backing singers
            vocals += gain_between(random, -14, -4) * _placed(self._dry_voice(), random.uniform(-1, 1))
        if chance(random, 0.25):
            delay_s, level = random.uniform(0.08, 0.45), gain_between(random, -20, -8)
            for repeat in range(1, 4):
                vocals += level * 0.4 ** (repeat - 1) * _placed(_delayed(dry, repeat * delay_s), width * (-1) ** repeat)
        if chance(random, 0.6):
            if chance(random, 0.7):
                room = augment.reverberation(random, vocals[:1], 2, longest_s=random.uniform(2, 3.5))
            else:
                room = augment.in_a_room(random, vocals[:1], 2, self._repertoire.rooms)
            vocals += gain_between(random, -22, -6) * room
        return Part(vocals)

    def _new_band(self) -> Part:
        random = self._random
        music = normalised(self._repertoire.music.excerpt(random, SAMPLES, _transposed(random, -4, 4)))
        music = normalised(augment.overdriven(random, music)) if chance(random, 0.06) else music
        left, right = music[0], music[-1]
        if chance(random, 0.2):  # widened, with one channel late
            right = _delayed(right, random.uniform(0.005, 0.03))
        return Part(np.stack([left + right, left - right]))

    def _band_for(self, lead: Part) -> Part:
        """The nearest in key of a few. In a real song the singer's partials fall on the band's."""
        return max((self._bands.draw() for _ in range(6)), key=lambda band: float(band.notes @ lead.notes))

    def song(self, level: float) -> tuple[Floats, Floats]:
        """The samples of the mix and of the vocals in it, as mid and any side. The band plays at about `level`."""
        random, vocals = self._random, self._vocals.draw()
        mono, kind = chance(random, MONO_ODDS), random.random()
        line = augment.channel(random) if chance(random, 0.6) else np.ones(augment.BINS, float32)
        sung = silence()
        if kind > INSTRUMENTAL_ODDS:
            image = np.diag([1, not mono and chance(random, 0.6)])
            image = turned(random.uniform(-0.8, 0.8)) if not mono and chance(random, 0.05) else image
            colour = line * augment.colour(random, 3) * _bass_of_a_voice(random)
            vocals.add_to(sung, image, colour, level * gain_between(random, -7, 5))
        mix = sung.copy()
        if kind < 1 - UNACCOMPANIED_ODDS:
            layers = 1 + chance(random, 0.35)  # then one is in the centre, as bass and drums are
            for layer in range(layers):
                width = 0 if mono or layer else gain_between(random, -20 if chance(random, 0.15) else -5, 4)
                image = np.diag([1, width * random.choice([-1, 1])]) @ turned(random.normal(0, 0.15))
                colour = line * augment.colour(random, random.choice([1.5, 3, 4]))
                self._band_for(vocals).add_to(mix, image, colour, level * gain_between(random, -2, 2) / layers**0.5)
        return samples_of(mix), samples_of(sung)

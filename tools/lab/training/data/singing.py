"""Singers for `balance`, twice over: alone, as voices to keep, and inside a band, as music that a speaker talks over.

    python -m talkover.tools.lab.training.data.singing SINGERS SPEECH BANDS... MADE

All but the last are folders of recordings. MADE/voices and MADE/roars are then for `--speech`, and MADE/songs for
`--music`. Samples are (channels, samples).
"""

import sys
from pathlib import Path

import numpy as np
import scipy.signal
import soundfile
from numpy.random import Generator

from talkover.dsp.native.records import Floats
from talkover.tools.lab.training.data import acting, augment
from talkover.tools.lab.training.data.augment import chance, gain_between, log_uniform, normalised
from talkover.tools.lab.training.data.corpus import RATE_HZ, Corpus, Recordings

TAKE_S = 8
VOICES, SONGS, ROARS = 480, 60, 140
SPOKEN_MANNERS = (acting.sing, acting.sing, acting.shout, acting.scream, acting.scream, acting.laugh)


def _real(random: Generator, singers: Recordings) -> Floats:
    """Played slower, a singer has a longer throat. Half are then moved to another register, and some of those rasp."""
    sung = singers.excerpt(random, TAKE_S * RATE_HZ, 2 ** (random.uniform(-5, 2) / 12))[0]
    if chance(random, 0.5):
        return sung
    take = acting.Performance(sung, RATE_HZ)
    shift = np.clip(log_uniform(random, 150, 480) / take.usual_hz, 0.6, 1.8)
    pitch_hz = shift * np.where(take.voiced, take.pitch_hz, take.usual_hz)
    sung = take.remade(pitch_hz, np.full(len(pitch_hz), random.uniform(0.8, 1.3)))
    return acting.rasping(random, sung, RATE_HZ) if chance(random, 0.5) else sung


def _from_speech(random: Generator, speakers: Recordings) -> Floats:
    speech = acting.Performance(speakers.excerpt(random, TAKE_S * RATE_HZ // 2)[0], RATE_HZ)
    manner = SPOKEN_MANNERS[random.integers(len(SPOKEN_MANNERS))]
    return manner(random, speech)[: TAKE_S * RATE_HZ] if len(speech.vowels) else speech.samples


def _compressed(random: Generator, mono: Floats) -> Floats:
    step = 1 / (log_uniform(random, 0.01, 0.1) * RATE_HZ)
    power = scipy.signal.lfilter([step], [1, step - 1], np.square(normalised(mono)))
    return normalised(mono * (power + 0.02) ** -random.uniform(0.2, 0.45))


def singer(random: Generator, singers: Recordings, speakers: Recordings) -> Floats:
    """One voice, through what a singer puts between the microphone and the desk."""
    voice = (_real(random, singers) if chance(random, 0.6) else _from_speech(random, speakers))[None]
    if chance(random, 0.4):
        voice = scipy.signal.lfilter([1, -random.uniform(0.5, 0.97)], [1], voice)
    if chance(random, 0.6):
        voice = _compressed(random, voice)
    if chance(random, 0.25):
        voice = augment.overdriven(random, voice)
    for _ in range(random.choice([0, 0, 1, 1, 2])):
        voice = voice + gain_between(random, -12, 3) * augment.produced(random, voice)
    return normalised(voice).astype(np.float32)


def roaring(random: Generator, speakers: Recordings) -> Floats:
    """Gated and compressed hard, and strongest where an open mouth is."""
    speech = acting.Performance(speakers.excerpt(random, TAKE_S * RATE_HZ // 2)[0], RATE_HZ)
    if not len(speech.vowels):
        return speech.samples[None]
    mouth = scipy.signal.butter(
        random.integers(1, 3), (random.uniform(250, 700), log_uniform(random, 1200, 6000)), "band", fs=RATE_HZ
    )
    voice = _compressed(random, scipy.signal.lfilter(*mouth, acting.roar(random, speech)[None, : TAKE_S * RATE_HZ]))
    return (augment.overdriven(random, voice) if chance(random, 0.3) else voice).astype(np.float32)


def song(random: Generator, voice: Floats, bands: Recordings) -> Floats:
    """The singer is under the band. One who stands well over it is the voice, so none of these does."""
    band = normalised(bands.excerpt(random, voice.shape[1], log_uniform(random, 0.85, 1.15)))
    hall = gain_between(random, -18, -4) * augment.reverberation(random, voice, 2, longest_s=3)
    return (band + gain_between(random, -11, -3) * (voice + hall)).astype(np.float32)


def _write(folder: Path, number: int, audio: Floats) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / f"{number:03}.wav", audio.T / (np.abs(audio).max() + 1e-9), RATE_HZ)


def make_singers(singing: Path, speech: Path, bands: list[Path], made: Path) -> None:
    random, corpus, singers = np.random.default_rng(0), Corpus([speech], bands, []), Corpus([singing], [], []).speech
    for number in range(VOICES):
        voice = singer(random, singers, corpus.speech)
        _write(made / "voices", number, voice)
        if number < SONGS:
            _write(made / "songs", number, song(random, voice, corpus.music))
    for number in range(ROARS):
        _write(made / "roars", number, roaring(random, corpus.speech))


if __name__ == "__main__":
    singing, speech, *bands, made = map(Path, sys.argv[1:])
    make_singers(singing, speech, bands, made)

"""Recordings that other programs make up: espeak-ng's voices, and MIDI played by fluidsynth."""

import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import mido
import numpy as np
from numpy.random import Generator

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats

LANGUAGES = ["en-us"] * 4 + ["en-gb"] * 4 + ["de", "es", "fi", "fr", "it", "nl", "pl", "pt", "sv", "tr"]
VARIANTS = [""] * 6 + ["+f1", "+f2", "+f3", "+f4", "+f5", "+m1", "+m2", "+m3", "+m4", "+m7", "+klatt", "+klatt3"]

SPEECHES_PER_MINUTE = 6

_ONSETS = ["", *"bdfghjklmnprsstvwyz", "br", "ch", "fl", "pl", "sh", "sp", "st", "th", "tr"]
_VOWELS = [*"aaeeiiou", "ai", "ay", "ee", "er", "oo", "or", "ou"]
_CODAS = ["", "", "", "", *"dklmnprst", "ng", "nt", "st"]

# General MIDI programs. Bowed and blown instruments are the ones most like a voice; choirs are left out.
_SUSTAINED = [21, 22, 40, 41, 42, *range(56, 80)]
_ANY = [*range(52), *range(56, 85), *range(104, 116)]
_PHRASE_S = 6
_TICKS_PER_S = 960  # at MIDI's default tempo and mido's default resolution


def require(program: str) -> None:
    if not shutil.which(program):
        raise TalkoverError(f"training needs {program}; on Debian, run `sudo apt install {program}`")


def speak(random: Generator, path: Path) -> None:
    """A few sentences of words that mean nothing, by a voice drawn at random."""

    def word() -> str:
        parts = [_ONSETS, _VOWELS, _CODAS] * random.choice([1, 1, 1, 2, 2, 3])
        return "".join(map(random.choice, parts)) + random.choice(["", ",", ".", "?"], p=[0.82, 0.07, 0.09, 0.02])

    voice, text = random.choice(LANGUAGES) + random.choice(VARIANTS), " ".join(word() for _ in range(22))
    manner = ["-v", voice, "-s", str(random.integers(125, 215)), "-p", str(random.integers(25, 75))]
    subprocess.run(["espeak-ng", *manner, "-w", str(path), text], check=True)


def _phrase(random: Generator) -> Iterator[mido.Message]:
    """One instrument alone, with the scoops and vibrato of a player."""
    yield mido.Message("program_change", program=random.choice(_SUSTAINED if random.random() < 0.6 else _ANY))
    yield mido.Message("control_change", control=1, value=random.choice([0, 30, 70]))  # vibrato
    yield mido.Message("control_change", control=91, value=random.choice([0, 20, 80]))  # reverberation
    centre, beat_s, scooping = random.integers(45, 78), random.uniform(0.09, 0.35), random.random()
    for _ in range(int(_PHRASE_S / beat_s / 2)):
        note, ticks = centre + random.integers(-7, 8), int(beat_s * random.choice([1, 1, 2, 4]) * _TICKS_PER_S)
        scoop = random.integers(-5000, 2000) if random.random() < scooping / 2 else 0
        rest = ticks if random.random() < 0.15 else 0
        yield mido.Message("note_on", note=note, velocity=random.integers(70, 125), time=rest)
        for step in range(8):
            yield mido.Message("pitchwheel", pitch=int(scoop * 0.6**step), time=min(ticks // 8, 12))
        yield mido.Message("note_off", note=note, time=max(ticks - 96, 0))


def improvise(random: Generator, path: Path, duration_s: float) -> None:
    """A MIDI file of solos: what recorded music has least of, and what is most easily taken for a voice."""
    messages = [message for _ in range(int(duration_s / _PHRASE_S)) for message in _phrase(random)]
    mido.MidiFile(tracks=[mido.MidiTrack(messages)]).save(path)


def play_midi(path: Path, rate_hz: int, frames: int) -> Floats:
    """Its first `frames`, as (frames, 2), on the system's General MIDI sound font."""
    require("fluidsynth")
    output = ["-r", str(rate_hz), "-T", "raw", "-O", "float", "-F", "-"]
    command = ["fluidsynth", "-niq", "-o", "synth.dynamic-sample-loading=1", *output, str(path.resolve())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as player:
        assert player.stdout
        audio = np.frombuffer(player.stdout.read(8 * frames), np.float32).reshape(-1, 2)
        player.kill()
    if not len(audio) or np.abs(audio).max() < 1e-5:
        raise TalkoverError(f"fluidsynth plays nothing for {path}; is it MIDI, and is fluid-soundfont-gm installed?")
    return audio

"""A pop band as MIDI: drums, bass, chords and at times a lead. Games' music has few guitars and drum kits."""

from collections.abc import Iterator
from pathlib import Path

import mido
import numpy as np
from numpy.random import Generator

from talkover.tools.lab.training.data.augment import chance
from talkover.tools.lab.training.singer.singers import MAJOR

SECTION_S = 10  # then another band plays
TICKS_PER_S = 960  # at MIDI's default tempo and mido's default resolution
STEPS = 16  # to a bar

# General MIDI's programs and drums. Choirs are left out.
BASSES = [32, 33, 33, 34, 34, 35, 36, 38, 39]
CHORDS = [0, 1, 4, 5, 7, 16, 17, 18, 24, 25, 25, 26, 27, 27, 28, 29, 29, 29, 30, 30, 30, 48, 50, 61, 62, 81, 89, 90]
LEADS = [22, 26, 27, 29, 29, 30, 30, 40, 56, 57, 65, 66, 73, 80, 81]
KITS, DRUMS = [0, 8, 16, 24, 25, 32], 9
KICK, SNARES, CYMBALS, CRASH, TOMS = 36, [38, 38, 40, 39, 37], [42, 42, 44, 46, 51, 54], 49, [41, 45, 47, 50]

Note = tuple[float, float, int]  # its start and length in steps, and its key


def _rhythm(random: Generator, density: float) -> list[tuple[int, int]]:
    """One bar's starts and lengths. Strong beats are likelier."""
    starts = np.flatnonzero(random.random(STEPS) < density * np.tile([1, 0.2, 0.7, 0.3], 4) + (np.arange(STEPS) == 0))
    return list(zip(starts, np.diff(starts, append=STEPS), strict=True))


def _key(keynote: int, degree: int) -> int:
    return keynote + 12 * (degree // 7) + MAJOR[degree % 7]


def _drums(random: Generator, bars: int) -> Iterator[Note]:
    kicks, snare, cymbal = _rhythm(random, 0.4), random.choice(SNARES), random.choice(CYMBALS)
    spacing = random.choice([1, 2, 2, 4])
    for first in range(0, bars * STEPS, STEPS):
        yield from ((first + step, 1, KICK) for step, _ in kicks)
        yield from ((first + step, 1, snare) for step in (4, 12))
        yield from ((first + step, 1, cymbal) for step in range(0, STEPS, spacing))
        if chance(random, 0.3):
            yield from ((first + step, 1, random.choice([snare, *TOMS])) for step in range(11, STEPS))
            yield first + STEPS, 1, CRASH


def _accompaniment(random: Generator, keynote: int, roots: np.ndarray, voicing: list[int]) -> Iterator[Note]:
    """Strummed or picked."""
    rhythm, picked = _rhythm(random, random.uniform(0, 1.4)), chance(random, 0.25)
    strum, held = random.uniform(0, 0.1), random.choice([0.5, 0.95, 0.95])
    for bar, root in enumerate(roots):
        for step, length in rhythm:
            for string, degree in enumerate([random.choice(voicing)] if picked else voicing):
                yield bar * STEPS + step + string * strum, held * length, _key(keynote, root + degree)


def _lead(random: Generator, keynote: int, bars: int) -> Iterator[Note]:
    degree = 0
    for bar in range(bars):
        for step, length in _rhythm(random, 0.6):
            degree = int(np.clip(degree + random.integers(-2, 3), -4, 7))
            yield bar * STEPS + step, 0.95 * length, _key(keynote, degree)


def _section(random: Generator) -> Iterator[tuple[float, mido.Message]]:
    step_s, keynote = 15 / random.uniform(70, 170), int(random.integers(40, 52))
    bars = int(SECTION_S / step_s / STEPS) + 1
    roots = np.resize(random.choice([0, 0, 1, 2, 3, 3, 4, 4, 5, 5], random.choice([2, 4])), bars)
    voicings = [[0, 4, 7], [0, 4, 7, 9, 11, 14], [7, 9, 11], [7, 9, 11, 13], [9, 11, 14]]
    players = [  # the channel, its programs, how often it plays, and its notes
        (DRUMS, KITS, 0.85, _drums(random, bars)),
        (0, BASSES, 0.9, _accompaniment(random, keynote - 12, roots, [0])),
        (1, CHORDS, 1.0, _accompaniment(random, keynote, roots, voicings[random.integers(5)])),
        (2, CHORDS, 0.7, _accompaniment(random, keynote, roots, voicings[random.integers(5)])),
        (3, LEADS, 0.4, _lead(random, keynote + 24, bars)),
    ]
    for channel, programs, odds, notes in players:
        pan = 64 if channel in (DRUMS, 0) or chance(random, 0.25) else random.integers(128)
        volume = random.integers(95, 128) if channel in (DRUMS, 0) else random.integers(65, 110)
        yield 0, mido.Message("program_change", channel=channel, program=random.choice(programs))
        for control, value in ((7, volume), (10, pan), (91, random.integers(70)), (1, 50 * (channel == 3))):
            yield 0, mido.Message("control_change", channel=channel, control=control, value=value)
        for start, length, key in notes if chance(random, odds) else ():
            if (start_s := start * step_s + random.uniform(0, 0.012)) < SECTION_S:
                yield start_s, mido.Message("note_on", channel=channel, note=key, velocity=random.integers(80, 120))
                yield min(start_s + length * step_s, SECTION_S), mido.Message("note_off", channel=channel, note=key)


def compose(random: Generator, path: Path, duration_s: int) -> None:
    timed = [(first + at_s, it) for first in range(0, duration_s, SECTION_S) for at_s, it in _section(random)]
    timed.sort(key=lambda event: event[0])
    waits = np.diff([int(at_s * TICKS_PER_S) for at_s, _ in timed], prepend=0)
    track = mido.MidiTrack(message.copy(time=int(wait)) for (_, message), wait in zip(timed, waits, strict=True))
    mido.MidiFile(tracks=[track]).save(path)

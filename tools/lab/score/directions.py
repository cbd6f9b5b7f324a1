"""Mono stems, each panned into a slice of its own and split off again, by the method of Kato, Kitamura and Yatabe."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from talkover.dsp.directions.field import CENTRES_DEGREES, SLICES, pan_gains
from talkover.dsp.directions.hard import framing_at
from talkover.dsp.directions.segments import Method, split_segment
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.audio.reader import AudioReader
from talkover.tools.lab.score.recordings import SUFFIXES
from talkover.tools.lab.score.vocals.clips import sdr_db

RATE_HZ, EXCERPT_S, SHORTEST_S = 16000, 10, 1
OFF_CENTRE_DEGREES = 6
REVERBERATION_DB, DECAYS_S = -12, (0.5, 2.0)  # against the dry stem; and the times that it takes to fall by 60 dB
SPREAD_STEMS, DELAYS_S = 2, (0.005, 0.02)


def _stems_of(song: Path) -> dict[str, Floats]:
    """The start of each, but for those that are silent there."""
    stems = {}
    for path in sorted(song.iterdir()):
        if path.suffix.lower() in SUFFIXES and path.stem.lower() != "mixture":
            with AudioReader(path, RATE_HZ) as reader:
                stem = reader.read(EXCERPT_S * RATE_HZ).mean(axis=1)
            if len(stem) >= SHORTEST_S * RATE_HZ and stem.any():
                stems[path.stem] = np.pad(stem, (0, EXCERPT_S * RATE_HZ - len(stem)))
    if not 2 <= len(stems) <= SLICES:
        raise TalkoverError(f"{song} needs 2 to {SLICES} stems that sound in their first {EXCERPT_S} s")
    return stems


def _with_effects(image: Floats, spread: bool, random: Generator) -> Floats:
    """A panned stem with a stereo reverberation of its own. If it is `spread`, its fainter channel comes late."""
    stem, length = image.sum(axis=0), round(random.uniform(*DECAYS_S) * RATE_HZ)
    room = random.standard_normal((2, length)) * np.geomspace(1, 1e-3, length)
    tail = fftconvolve(stem[None], room)[:, : len(stem)]
    wet = tail * image.std() / tail.std() * 10 ** (REVERBERATION_DB / 20)
    fainter = image.std(axis=1).argmin()
    for channel, dry in enumerate(image):
        delay = round(random.uniform(*DELAYS_S) * RATE_HZ) if spread and channel == fainter else 0
        wet[channel, delay:] += dry[: len(dry) - delay]
    return wet.astype(np.float32)


def score_cases(folder: Path, cases: int, method: Method, wet: bool = False) -> Iterator[dict[str, float]]:
    songs = sorted(path for path in folder.iterdir() if path.is_dir())
    if not songs:
        raise TalkoverError(f"{folder} holds no songs; give each one a folder of stems")
    random, effects = np.random.default_rng(0), np.random.default_rng(1)
    for case in range(cases):
        stems = _stems_of(songs[case * len(songs) // cases])
        places = random.permutation(SLICES)[: len(stems)]
        degrees = CENTRES_DEGREES[places] + random.uniform(-OFF_CENTRE_DEGREES, OFF_CENTRE_DEGREES, len(stems))
        images = [gains[:, None] * stem for gains, stem in zip(pan_gains(degrees).T, stems.values(), strict=True)]
        if wet:
            turns = effects.permutation(len(images))
            images = [_with_effects(it, turn < SPREAD_STEMS, effects) for it, turn in zip(images, turns, strict=True)]
        mix = np.sum(images, axis=0).T
        slices = split_segment(mix, framing_at(RATE_HZ), method)
        gains = {
            f"sdr_gain_{name}_db": sdr_db(part, slices[:, place]) - sdr_db(part, mix.mean(axis=1))
            for name, part, place in zip(stems, np.mean(images, axis=1), places, strict=True)
        }
        yield {"sdr_gain_db": float(np.mean(list(gains.values()))), **gains}

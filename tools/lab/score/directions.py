"""Mono stems, each panned into a slice of its own and split off again, by the method of Kato, Kitamura and Yatabe."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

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


def score_cases(folder: Path, cases: int, method: Method) -> Iterator[dict[str, float]]:
    songs = sorted(path for path in folder.iterdir() if path.is_dir())
    if not songs:
        raise TalkoverError(f"{folder} holds no songs; give each one a folder of stems")
    random = np.random.default_rng(0)
    for case in range(cases):
        stems = _stems_of(songs[case * len(songs) // cases])
        places = random.permutation(SLICES)[: len(stems)]
        degrees = CENTRES_DEGREES[places] + random.uniform(-OFF_CENTRE_DEGREES, OFF_CENTRE_DEGREES, len(stems))
        mix = (pan_gains(degrees) @ np.stack(list(stems.values()))).T
        slices = split_segment(mix, framing_at(RATE_HZ), method)
        gains = {
            f"sdr_gain_{name}_db": sdr_db(stem, slices[:, place]) - sdr_db(stem, mix.mean(axis=1))
            for (name, stem), place in zip(stems.items(), places, strict=True)
        }
        yield {"sdr_gain_db": float(np.mean(list(gains.values()))), **gains}

"""The user's folders of recordings, and the cases drawn from them."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.audio.reader import AudioReader
from talkover.tools.lab.score.measures import RATE_HZ, loudness_lufs

SUFFIXES = {".aif", ".aiff", ".flac", ".mp3", ".oga", ".ogg", ".opus", ".wav"}
SILENT_LUFS = -100


def recordings_in(folder: Path, pattern: str = "*") -> list[Path]:
    """In order of name."""
    if not folder.is_dir():
        raise TalkoverError(f"{folder} is not a folder")
    found = sorted(path for path in folder.glob(pattern) if path.suffix.lower() in SUFFIXES)
    if not found:
        raise TalkoverError(f"{folder} holds no recordings ({' '.join(sorted(SUFFIXES))})")
    return found


def choose_recordings(folder: Path, count: int, pattern: str = "*") -> list[Path]:
    """Evenly spaced through the folder. Some repeat if there are too few."""
    found = recordings_in(folder, pattern)
    return [found[case * len(found) // count] for case in range(count)]


def excerpt(path: Path, seconds: float, channels: int, lufs: float) -> Floats:
    """Its start, looped if it is short, at RATE_HZ and a set loudness: (frames,) or (frames, 2)."""
    frames = round(seconds * RATE_HZ)
    with AudioReader(path, RATE_HZ) as reader:
        audio = np.resize(reader.read(frames), (frames, reader.channels))
    audio = audio.mean(axis=1) if channels == 1 else np.broadcast_to(audio, (frames, 2))
    found_lufs = loudness_lufs(audio)
    if found_lufs < SILENT_LUFS:
        raise TalkoverError(f"{path} is silent in its first {seconds:g} s")
    return audio * np.float32(10 ** ((lufs - found_lufs) / 20))


def mean_figures(cases: Iterable[Mapping[str, float]], digits: int = 3) -> dict[str, float]:
    """Each figure's mean over the cases that have it, or the highest of one whose name starts with `worst_`."""
    columns: dict[str, list[float]] = {}
    for case in cases:
        for name, value in case.items():
            columns.setdefault(name, []).append(value)
    return {name: round(_summary(name, columns[name]), digits) for name in sorted(columns)}


def _summary(name: str, values: list[float]) -> float:
    return float(max(values) if name.startswith("worst_") else np.mean(values))

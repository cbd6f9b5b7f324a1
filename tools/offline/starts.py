"""A file that starts some time into the programme: a microphone's, or a jingle."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.audio.reader import AudioReader

LATEST_START_S = 24 * 3600

_START = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d+\.?\d*|\.\d+) ?(s|ms)?")


class Clip(NamedTuple):
    path: Path
    start_s: float = 0.0


def with_starts(paths: list[Path], starts: list[str], flag: str = "--mic") -> list[Clip]:
    """One start serves all, or each has its own."""
    if starts and len(starts) not in (min(len(paths), 1), len(paths)):
        raise TalkoverError(
            f"there are {len(starts)} of {flag}-start for {len(paths)} of {flag}; give one for all, or one each"
        )
    starts_s = [seconds_of(text, f"{flag}-start") for text in starts] or [0.0]
    return [Clip(path, starts_s[index % len(starts_s)]) for index, path in enumerate(paths)]


def seconds_of(text: str, flag: str) -> float:
    if time := _START.fullmatch(text.strip().replace(",", ".")):
        hours, minutes, seconds = (float(part or 0) for part in time.groups()[:3])
        if (start_s := 3600 * hours + 60 * minutes + seconds / (1000 if time[4] == "ms" else 1)) <= LATEST_START_S:
            return start_s
    raise TalkoverError(f"{flag} takes a time within a day, such as 8.5 or 1:30, not {text[:40]!r}")


class ClipReader(AudioReader):
    """Silent until its start."""

    def __init__(self, clip: Clip, rate_hz: int | None) -> None:
        super().__init__(clip.path, rate_hz)
        self._silence_frames = round(clip.start_s * self.rate_hz)
        if self.frames is not None:
            self.frames += self._silence_frames

    def read(self, frames: int) -> Floats:
        silence = min(self._silence_frames, frames)
        self._silence_frames -= silence
        return np.pad(self._read_clip(frames - silence), ((silence, 0), (0, 0)))

    def _read_clip(self, frames: int) -> Floats:
        return super().read(frames)

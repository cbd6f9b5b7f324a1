"""A microphone's file: where in the programme it starts, and whether anybody speaks in it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.reader import AudioReader

LATEST_START_S = 24 * 3600
GLANCE_S, LEAST_SPEECH_S = 0.05, 0.2

_START = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d+\.?\d*|\.\d+) ?(s|ms)?")


class Microphone(NamedTuple):
    path: Path
    start_s: float = 0.0


def with_starts(paths: list[Path], starts: list[str]) -> list[Microphone]:
    """One start serves all, or each has its own."""
    if starts and len(starts) not in (min(len(paths), 1), len(paths)):
        raise TalkoverError(
            f"there are {len(starts)} of --mic-start for {len(paths)} of --mic; give one for all, or one each"
        )
    starts_s = [_seconds(text) for text in starts] or [0.0]
    return [Microphone(path, starts_s[index % len(starts_s)]) for index, path in enumerate(paths)]


def _seconds(text: str) -> float:
    if time := _START.fullmatch(text.strip().replace(",", ".")):
        hours, minutes, seconds = (float(part or 0) for part in time.groups()[:3])
        if (start_s := 3600 * hours + 60 * minutes + seconds / (1000 if time[4] == "ms" else 1)) <= LATEST_START_S:
            return start_s
    raise TalkoverError(f"--mic-start takes a time within a day, such as 8.5 or 1:30, not {text[:40]!r}")


class MicrophoneReader(AudioReader):
    """Silent until its start. An engine of its own listens to it up to the first words, whatever the preset does."""

    def __init__(self, microphone: Microphone, rate_hz: int) -> None:
        super().__init__(microphone.path, rate_hz)
        self._silence_frames = round(microphone.start_s * rate_hz)
        if self.frames is not None:
            self.frames += self._silence_frames
        self._listener, self._speech_s, self._peak = Engine(rate_hz), 0.0, 0.0

    def read(self, frames: int) -> Floats:
        silence = min(self._silence_frames, frames)
        self._silence_frames -= silence
        audio = super().read(frames - silence)
        self._listen(audio)
        return np.pad(audio, ((silence, 0), (0, 0)))

    def note_if_speechless(self) -> None:
        if not self._peak:
            console.note(f"{self.name} is silent")
        elif self._speech_s < LEAST_SPEECH_S:
            console.note(f"no speech was heard in {self.name}; are --in and --mic the right way round?")

    def _listen(self, audio: Floats) -> None:
        glance = round(GLANCE_S * self.rate_hz)
        for start in range(0, len(audio), glance):
            if self._speech_s >= LEAST_SPEECH_S:
                return
            part = audio[start : start + glance]
            self._peak = max(self._peak, float(np.abs(part).max()))
            self._listener.process(np.zeros_like(part), part)
            self._speech_s += self._listener.meters().speech * len(part) / self.rate_hz

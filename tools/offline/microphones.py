"""A microphone's file, and whether anybody speaks in it."""

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.offline.starts import Clip, ClipReader

GLANCE_S, LEAST_SPEECH_S = 0.05, 0.2


def note_speechless(name: str, is_silent: bool, has_programme: bool = True) -> None:
    advice = "; are --in and --mic the right way round?" * has_programme
    console.note(f"{name} is silent" if is_silent else f"no speech was heard in {name}{advice}")


class MicrophoneReader(ClipReader):
    """An engine of its own listens to it up to the first words, whatever the preset does."""

    def __init__(self, microphone: Clip, rate_hz: int | None) -> None:
        super().__init__(microphone, rate_hz)
        self._listener, self._speech_s, self._peak = Engine(self.rate_hz), 0.0, 0.0

    def _read_clip(self, frames: int) -> Floats:
        audio = super()._read_clip(frames)
        self._listen(audio)
        return audio

    def note_if_speechless(self) -> None:
        if self._speech_s < LEAST_SPEECH_S:
            note_speechless(self.name, is_silent=not self._peak)

    def _listen(self, audio: Floats) -> None:
        glance = round(GLANCE_S * self.rate_hz)
        for start in range(0, len(audio), glance):
            if self._speech_s >= LEAST_SPEECH_S:
                return
            part = audio[start : start + glance]
            self._peak = max(self._peak, float(np.abs(part).max()))
            self._listener.process(np.zeros_like(part), part)
            self._speech_s += self._listener.meters().speech * len(part) / self.rate_hz

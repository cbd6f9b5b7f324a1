"""A finished mix as two files that add up to it, by the live engine with the frame renderer."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools import console
from talkover.tools.audio.reader import AudioReader
from talkover.tools.audio.results import note_lost_dialnorm
from talkover.tools.audio.writer import check_outputs, writing_audio
from talkover.tools.offline.render import rendered
from talkover.tools.offline.surround import HEADROOM_DB

STEMS = ("voice.wav", "background.wav")
VOICE_ALONE: dict[str, Value] = {"engine.latency": "frame", "balance.background": -200.0, "out.gain": -HEADROOM_DB}


class _Mix(AudioReader):
    """Keeps what the engine has read and not yet answered."""

    def __init__(self, path: Path, track: str | None) -> None:
        super().__init__(path, track=track)
        self._unanswered = np.zeros((0, self.channels), np.float32)

    def read(self, frames: int) -> Floats:
        audio = super().read(frames)
        self._unanswered = np.concatenate([self._unanswered, audio])
        return audio

    def take(self, frames: int) -> Floats:
        audio, self._unanswered = np.split(self._unanswered, [frames])
        return audio


def split_voice(source: Path, folder: Path, method: str, track: str | None = None) -> None:
    outputs = [folder / name for name in STEMS]
    check_outputs(outputs, [source])
    with _Mix(source, track) as mix, ExitStack() as stack:
        write_voice, write_background = (
            stack.enter_context(writing_audio(path, mix.rate_hz, mix.channels, mix.frames, mix.tags))
            for path in outputs
        )
        note_lost_dialnorm(mix, "each stem")
        engine = Engine(mix.rate_hz, VOICE_ALONE | {"balance.method": method})
        advance = stack.enter_context(console.progress(f"Splitting {source.name}", mix.frames))
        for stereo, _ in rendered(engine, mix):
            voice = stereo[:, : mix.channels] * np.float32(10 ** (HEADROOM_DB / 20))
            write_voice(voice)
            write_background(mix.take(len(voice)) - voice)
            advance(len(voice))

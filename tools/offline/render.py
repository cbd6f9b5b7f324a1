"""Files through the live engine, a piece at a time."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools import console
from talkover.tools.audio.reader import PIECE_FRAMES, AudioReader
from talkover.tools.audio.writer import check_outputs, writing_audio


def render_files(
    values: Mapping[str, Value], programme: Path, mic: Path | None, output: Path, stems: Path | None, block: int | None
) -> None:
    outputs = [output, *([stems / "in.wav", stems / "mic.wav"] if stems else [])]
    check_outputs(outputs, [programme, mic] if mic else [programme])
    with ExitStack() as stack:
        music = stack.enter_context(AudioReader(programme))
        voice = stack.enter_context(AudioReader(mic, music.rate_hz)) if mic else None
        frames = max(music.frames, voice.frames if voice else 0)
        writers = [stack.enter_context(writing_audio(path, music.rate_hz, 2, frames)) for path in outputs]
        engine = Engine(music.rate_hz, values)
        advance = stack.enter_context(console.progress(f"Rendering {output.name}", frames))
        for mix, voice_part in rendered(engine, music, voice, block):
            centred = np.repeat(voice_part[:, None], 2, axis=1)
            for write, audio in zip(writers, (mix, mix - centred, centred), strict=False):
                write(audio)
            advance(len(mix))


def rendered(
    engine: Engine, programme: AudioReader, mic: AudioReader | None = None, block: int | None = None
) -> Iterator[tuple[Floats, Floats]]:
    """Pieces of the output and of the voice's part of it, in time with the input and as long as the longer file."""
    early = engine.latency_samples
    for music, voice in _pieces(programme, mic, PIECE_FRAMES - PIECE_FRAMES % (block or 1), tail=early):
        mix, voice_part = engine.process(music, voice, block)
        yield mix[early:], voice_part[early:]
        early = max(early - len(mix), 0)


def _pieces(programme: AudioReader, mic: AudioReader | None, size: int, tail: int) -> Iterator[list[Floats]]:
    while True:
        pair = [programme.read(size), mic.read(size) if mic else np.zeros((0, 1), np.float32)]
        longest = max(map(len, pair))
        ended = longest < size
        yield [np.pad(audio, ((0, longest + ended * tail - len(audio)), (0, 0))) for audio in pair]
        if ended:
            return

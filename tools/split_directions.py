"""A stereo file to one mono file for each slice of its field, a segment at a time."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from talkover.dsp.directions.field import SLICES
from talkover.dsp.directions.hard import split_hard
from talkover.dsp.directions.segments import Method, split_stream
from talkover.dsp.directions.tasnet import SHIPPED_NETWORK, load_network, split_by_network
from talkover.dsp.directions.wiener import split_by_wiener
from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameter import Choice
from talkover.dsp.records import Floats
from talkover.tools import console
from talkover.tools.audio_reader import AudioReader
from talkover.tools.audio_writer import check_outputs, writing_audio

_METHOD = Choice("--method", "", "", ("wiener", "hard", "tasnet"))


def find_method(name: str, weights: Path | None = None) -> Method:
    name = _METHOD.check(name)
    if name == "tasnet":
        return partial(split_by_network, load_network(weights or SHIPPED_NETWORK))
    if weights:
        raise TalkoverError("--weights acts only with --method tasnet")
    return split_hard if name == "hard" else split_by_wiener


def split_directions(source: Path, folder: Path, method: Method) -> None:
    paths = [folder / f"{number}.wav" for number in range(1, SLICES + 1)]
    check_outputs(paths, [source])
    has_width = has_sound = False

    def read(frames: int) -> Floats:
        nonlocal has_width, has_sound
        audio = mix.read(frames)
        has_width, has_sound = has_width or not np.array_equal(*audio.T), has_sound or bool(audio.any())
        return audio

    with ExitStack() as stack:
        mix = stack.enter_context(AudioReader(source))
        if mix.channels == 1:
            raise TalkoverError(f"{source} is mono, so it has only one direction; try `talkover split vocals`")
        writers = [stack.enter_context(writing_audio(path, mix.rate_hz, 1, mix.frames)) for path in paths]
        advance = stack.enter_context(console.progress(f"Splitting {source.name}", mix.frames))
        for slices in split_stream(read, mix.rate_hz, method):
            for write, part in zip(writers, slices.T, strict=True):
                write(part[:, None])
            advance(len(slices))
    if has_sound and not has_width:
        console.note(f"{source} is mono in two channels, so it has only one direction: {paths[SLICES // 2]}")

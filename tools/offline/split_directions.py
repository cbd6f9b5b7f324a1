"""A stereo file to one mono file for each slice of its field, a segment at a time."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from talkover.dsp.directions.field import SLICES
from talkover.dsp.directions.hard import split_hard
from talkover.dsp.directions.segments import Method, split_stream, through_spectra
from talkover.dsp.directions.tasnet.weights import SHIPPED_WEIGHTS, load_tasnet
from talkover.dsp.directions.wiener import split_by_wiener
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Choice
from talkover.tools import console
from talkover.tools.audio.reader import AudioReader
from talkover.tools.audio.results import note_lost_dialnorm
from talkover.tools.audio.writer import check_outputs, writing_audio

STEMS = tuple(f"{number}.wav" for number in range(1, SLICES + 1))
MONO_SHARE, INVERTED_SHARE = 1e-6, 0.1  # the side's energy against the mid's, and the other way round

_METHOD = Choice("--method", "", "", ("tasnet", "wiener", "hard"))


def find_method(name: str, weights: Path | None = None) -> Method:
    name = _METHOD.check(name)
    if name == "tasnet":
        return load_tasnet(weights or SHIPPED_WEIGHTS)
    if weights:
        raise TalkoverError("--weights acts only with --method tasnet")
    return through_spectra(split_hard if name == "hard" else split_by_wiener)


def split_directions(source: Path, folder: Path, method: Method, track: str | None = None) -> None:
    paths = [folder / name for name in STEMS]
    check_outputs(paths, [source])
    mid_energy = side_energy = 0.0

    def read(frames: int) -> Floats:
        nonlocal mid_energy, side_energy
        audio = mix.read(frames)
        left, right = audio.T.astype(np.float64)
        mid_energy += float(np.square(left + right).sum())
        side_energy += float(np.square(left - right).sum())
        return audio

    with ExitStack() as stack:
        mix = stack.enter_context(AudioReader(source, track=track))
        if mix.channels == 1:
            raise TalkoverError(f"{mix.name} is mono, so it has only one direction; try `talkover split vocals`")
        writers = [stack.enter_context(writing_audio(path, mix.rate_hz, 1, mix.frames, mix.tags)) for path in paths]
        note_lost_dialnorm(mix, "each stem")
        advance = stack.enter_context(console.progress(f"Splitting {source.name}", mix.frames))
        for slices in split_stream(read, mix.rate_hz, method):
            for write, part in zip(writers, slices.T, strict=True):
                write(part[:, None])
            advance(len(slices))
    if side_energy < MONO_SHARE * mid_energy:
        console.note(f"{mix.name} is mono in two channels, so it has only one direction: {paths[SLICES // 2]}")
    elif mid_energy < INVERTED_SHARE * side_energy:
        console.note(f"the channels of {mix.name} cancel in mono, so the slices are faint or silent; is one inverted?")

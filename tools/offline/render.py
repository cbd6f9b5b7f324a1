"""Files through the live engine, a piece at a time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from talkover.dsp.engine.engine import Engine
from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.dsp.parameter_kinds import Value
from talkover.tools import console
from talkover.tools.audio.formats import NEAREST_WRITTEN, check_suffix
from talkover.tools.audio.layouts import downmix_matrix
from talkover.tools.audio.pipes import STANDARD, input_file
from talkover.tools.audio.reader import AudioReader
from talkover.tools.audio.results import keeps_layout, writing_result
from talkover.tools.audio.writer import check_outputs
from talkover.tools.offline import batch
from talkover.tools.offline.microphones import Microphone, MicrophoneReader
from talkover.tools.offline.surround import Surround

STEMS = ("in.wav", "mic.wav")


@dataclass(frozen=True)
class Rendering:
    """What is done to each programme."""

    values: Mapping[str, Value]
    mics: Sequence[Microphone] = ()
    track: str | None = None
    block: int | None = None
    mono: bool = False
    kbps: int | None = None


def render_all(rendering: Rendering, inputs: Sequence[Path], output: Path, stems: Path | None) -> None:
    """`output` is a file for a single input, or else a folder."""
    mic_paths = [mic.path for mic in rendering.mics]
    if inputs.count(STANDARD) + mic_paths.count(STANDARD) > 1:
        raise TalkoverError("only one input can be standard input")
    if not batch.is_batch(inputs) and (output == STANDARD or not output.is_dir()):
        render_file(rendering, inputs[0], output, stems)
        return
    jobs = batch.plan(inputs, [output, stems] if stems else [output])
    if len(jobs) > 1 and any(input_file(path).exists() and not input_file(path).is_file() for path in mic_paths):
        raise TalkoverError("a --mic that is a pipe can be read only once, so it cannot serve several inputs")

    def results(job: batch.Job) -> list[Path]:
        file = output / f"{job.name}{NEAREST_WRITTEN.get(job.source.suffix.lower(), '.wav')}"
        return [file, *(stems / job.name / name for name in STEMS)] if stems else [file]

    def render(job: batch.Job) -> None:
        render_file(rendering, job.source, results(job)[0], stems and stems / job.name)

    batch.run(jobs, results, render, also_read=mic_paths)


def render_file(rendering: Rendering, source: Path, output: Path, stems: Path | None = None) -> None:
    if output != STANDARD:
        check_suffix(output)
    stem_paths = [stems / name for name in STEMS] if stems else []
    check_outputs([output, *stem_paths], [source, *(mic.path for mic in rendering.mics)])
    mono, surround = rendering.mono, keeps_layout(output, rendering.mono)
    with ExitStack() as stack:
        programme = stack.enter_context(AudioReader(source, track=rendering.track, surround=surround))
        rate_hz = programme.rate_hz
        mics = [stack.enter_context(MicrophoneReader(mic, rate_hz)) for mic in rendering.mics]
        lengths = [reader.frames for reader in (programme, *mics)]
        frames = None if None in lengths else max(filter(None, lengths), default=0)
        stem_writers = [
            stack.enter_context(writing_result(path, rate_hz, frames, programme, mono=mono)) for path in stem_paths
        ]
        write = stack.enter_context(writing_result(output, rate_hz, frames, programme, mono=mono, kbps=rendering.kbps))
        engine = _engine_for(programme, rendering)
        advance = stack.enter_context(console.progress(f"Rendering {output.name}", frames))
        for mix, voice in rendered(engine, programme, mics, rendering.block):
            write(mix)
            if stem_writers:
                stereo = mix @ downmix_matrix(programme.layout) if programme.channels > 2 else mix
                for write_stem, stem in zip(stem_writers, (stereo - voice, voice), strict=True):
                    write_stem(stem)
            advance(len(mix))
    for mic in mics:
        mic.note_if_speechless()


def rendered(
    engine: Engine | Surround, programme: AudioReader, mics: Sequence[AudioReader] = (), block: int | None = None
) -> Iterator[tuple[Floats, Floats]]:
    """Pieces of the output and of the voice's part of it, in time with the input and as long as the longest file."""
    early, readers = engine.latency_samples, [programme, *mics]
    size = min(reader.piece_frames for reader in readers)
    if block and block < size and isinstance(engine, Engine):
        size -= size % block
    for music, *voices in _pieces(readers, size, tail=early):
        mix, voice = engine.process_stereo(music, voices or None, block)
        yield mix[early:], voice[early:]
        early = max(early - len(mix), 0)


def _pieces(readers: Sequence[AudioReader], size: int, tail: int) -> Iterator[list[Floats]]:
    while True:
        pieces = [reader.read(size) for reader in readers]
        longest = max(map(len, pieces))
        ended = longest < size
        yield [np.pad(audio, ((0, longest + ended * tail - len(audio)), (0, 0))) for audio in pieces]
        if ended:
            return


def _engine_for(programme: AudioReader, rendering: Rendering) -> Engine | Surround:
    if programme.channels > 2:
        return Surround(programme.rate_hz, programme.layout, rendering.values, len(rendering.mics))
    return Engine(programme.rate_hz, rendering.values, mics=max(len(rendering.mics), 1))

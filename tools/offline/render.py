"""Files through the live engine, a piece at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial, reduce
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
from talkover.tools.offline.microphones import MicrophoneReader
from talkover.tools.offline.starts import Clip, ClipReader
from talkover.tools.offline.surround import Surround


@dataclass(frozen=True)
class Rendering:
    """What is done to each programme."""

    values: Mapping[str, Value]
    mics: Sequence[Clip] = ()
    track: str | None = None
    block: int | None = None
    mono: bool = False
    kbps: int | None = None
    carts: Sequence[Clip] = ()

    @property
    def clip_paths(self) -> list[Path]:
        return [clip.path for clip in (*self.mics, *self.carts)]

    @property
    def stem_names(self) -> list[str]:
        """`in`, `mic` and `cart` add up to the output, and `mic1` and on add up to `mic`."""
        each_mic = [f"mic{number}" for number, _ in enumerate(self.mics, 1)] if len(self.mics) > 1 else []
        return ["in", "mic", *each_mic, *(["cart"] if self.carts else [])]


RenderOne = Callable[[Path | None, Path, Path | None], object]  # a programme, its output, and a folder for stems


def is_one_file(inputs: Sequence[Path], output: Path) -> bool:
    return not inputs or (not batch.is_batch(inputs) and (output == STANDARD or not output.is_dir()))


def render_all(
    rendering: Rendering, inputs: Sequence[Path], output: Path, stems: Path | None, render_one: RenderOne | None = None
) -> None:
    """`output` is a file for a single input or none, or else a folder."""
    clip_paths, render_one = rendering.clip_paths, render_one or partial(render_file, rendering)
    if inputs.count(STANDARD) + clip_paths.count(STANDARD) > 1:
        raise TalkoverError("only one input can be standard input")
    if is_one_file(inputs, output):
        render_one(inputs[0] if inputs else None, output, stems)
        return
    jobs = batch.plan(inputs, [output, stems] if stems else [output])
    if len(jobs) > 1 and any(input_file(path).exists() and not input_file(path).is_file() for path in clip_paths):
        raise TalkoverError("a --mic or --cart that is a pipe can be read only once, so it cannot serve several inputs")

    def results(job: batch.Job) -> list[Path]:
        file = output / f"{job.name}{NEAREST_WRITTEN.get(job.source.suffix.lower(), '.wav')}"
        return [file, *(stems / job.name / f"{name}.wav" for name in rendering.stem_names)] if stems else [file]

    def render(job: batch.Job) -> None:
        render_one(job.source, results(job)[0], stems and stems / job.name)

    batch.run(jobs, results, render, also_read=clip_paths)


def render_file(rendering: Rendering, source: Path | None, output: Path, stems: Path | None = None) -> None:
    """With no programme, the first microphone sets the sample rate."""
    if output != STANDARD:
        check_suffix(output)
    stem_paths = {name: stems / f"{name}.wav" for name in rendering.stem_names} if stems else {}
    check_outputs([output, *stem_paths.values()], [*filter(None, [source]), *rendering.clip_paths])
    mono, surround = rendering.mono, keeps_layout(output, rendering.mono)
    with ExitStack() as stack:
        reader = AudioReader(source, track=rendering.track, surround=surround) if source else None
        programme = stack.enter_context(reader) if reader else None
        found_hz, mics = programme.rate_hz if programme else None, list[MicrophoneReader]()
        for clip in rendering.mics:
            mics.append(stack.enter_context(MicrophoneReader(clip, found_hz)))
            found_hz = mics[0].rate_hz
        rate_hz = (programme or mics[0]).rate_hz
        carts = [stack.enter_context(ClipReader(cart, rate_hz)) for cart in rendering.carts]
        lengths = [each.frames for each in (programme, *mics, *carts) if each]
        frames = None if None in lengths else max(filter(None, lengths), default=0)
        stem_writers = {
            name: stack.enter_context(writing_result(path, rate_hz, frames, programme, mono=mono, is_stem=True))
            for name, path in stem_paths.items()
        }
        write = stack.enter_context(writing_result(output, rate_hz, frames, programme, mono=mono, kbps=rendering.kbps))
        engine = _engine_for(rate_hz, programme, rendering, mic_stems="mic1" in stem_paths)
        advance = stack.enter_context(console.progress(f"Rendering {output.name}", frames))
        for mix, parts in rendered(engine, programme, mics, rendering.block, carts):
            write(mix)
            if stem_writers:
                stereo = mix @ downmix_matrix(programme.layout) if programme and programme.channels > 2 else mix
                parts["in"] = np.asarray(stereo - parts["mic"] - parts.get("cart", 0), np.float32)
                for name, write_stem in stem_writers.items():
                    write_stem(parts[name])
            advance(len(mix))
    for mic in mics:
        mic.note_if_speechless()


def rendered(
    engine: Engine | Surround,
    programme: AudioReader | None,
    mics: Sequence[AudioReader] = (),
    block: int | None = None,
    carts: Sequence[AudioReader] = (),
) -> Iterator[tuple[Floats, dict[str, Floats]]]:
    """Pieces of the output and of the engine's stems, in time with the input and as long as the longest file."""
    early, readers = engine.latency_samples, [*filter(None, [programme]), *mics, *carts]
    size = min(reader.piece_frames for reader in readers)
    if block and block < size and isinstance(engine, Engine):
        size -= size % block
    for pieces in _pieces(readers, size, tail=early):
        music, *others = pieces if programme else (np.zeros_like(pieces[0]), *pieces)
        cart = reduce(np.add, others[len(mics) :]) if carts else None
        mix, stems = engine.process_stems(music, others[: len(mics)], block, cart)
        yield mix[early:], {name: stem[early:] for name, stem in stems.items()}
        early = max(early - len(mix), 0)


def _pieces(readers: Sequence[AudioReader], size: int, tail: int) -> Iterator[list[Floats]]:
    while True:
        pieces = [reader.read(size) for reader in readers]
        longest = max(map(len, pieces))
        ended = longest < size
        yield [np.pad(audio, ((0, longest + ended * tail - len(audio)), (0, 0))) for audio in pieces]
        if ended:
            return


def _engine_for(
    rate_hz: int, programme: AudioReader | None, rendering: Rendering, mic_stems: bool
) -> Engine | Surround:
    mics, cart = len(rendering.mics), bool(rendering.carts)
    if programme and programme.channels > 2:
        return Surround(rate_hz, programme.layout, rendering.values, mics, cart=cart, mic_stems=mic_stems)
    return Engine(rate_hz, rendering.values, mics=max(mics, 1), cart=cart, mic_stems=mic_stems)

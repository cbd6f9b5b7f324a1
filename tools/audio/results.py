"""A finished programme, in whichever format its name asks for."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from talkover.dsp.native.records import Floats
from talkover.tools.audio.formats import CONTAINERS
from talkover.tools.audio.layouts import MONO, STEREO, Layout
from talkover.tools.audio.pipes import STANDARD
from talkover.tools.audio.reader import AudioReader
from talkover.tools.audio.writer import writing_audio


def keeps_layout(path: Path, mono: bool = False) -> bool:
    """Whether a result has the channels of its source, which must then be read with `surround`."""
    return path.suffix.lower() in CONTAINERS and not mono


def note_lost_dialnorm(source: AudioReader, name: str) -> None:
    """For a result that is a plain sound file."""
    if (survey := getattr(source.decoder, "survey", None)) and survey.dolby_header:
        survey.dolby_header.note_lost(name)


@contextlib.contextmanager
def writing_result(
    path: Path,
    rate_hz: int,
    frames: int | None,
    source: AudioReader | None = None,
    *,
    mono: bool = False,
    kbps: int | None = None,
    layout: Layout = (),
    is_stem: bool = False,
) -> Iterator[Callable[[Floats], None]]:
    """Yields a function that appends the engine's output: stereo, or surround in the source's layout if none is given.

    The tags of `source` are kept. Its other streams follow as it is read, so it must not have been read before.
    Mono is the mean of left and right, which two loudspeakers play as loud as the centre of the stereo was.
    """
    layout = layout or (source.layout if source and keeps_layout(path, mono) else MONO if mono else STEREO)
    if path.suffix.lower() in CONTAINERS:
        from talkover.tools.audio.containers.muxer import writing_container

        writing = writing_container(path, rate_hz, layout, source, kbps)
    else:
        writing = writing_audio(path, rate_hz, len(layout), frames, source.tags if source else None, kbps)
        if source and not is_stem:
            note_lost_dialnorm(source, "standard output" if path == STANDARD else str(path))
    with writing as write:
        yield (lambda audio: write(audio.mean(axis=1, keepdims=True))) if layout == MONO else write

"""The inputs of a show, which can be read again and again, and where the bed lies in it."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools.audio.formats import CONTAINERS
from talkover.tools.audio.layouts import MONO, STEREO, Layout
from talkover.tools.audio.reader import AudioReader
from talkover.tools.audio.results import keeps_layout
from talkover.tools.audio.writer import MP3_RATES_HZ
from talkover.tools.offline.render import Rendering
from talkover.tools.offline.starts import Clip
from talkover.tools.offline.two_pass.spool import readable_again

FULL_RATE_HZ = 44100  # a bed at a lower rate must not dull the voices
JOINT_S = 0.005


class Bed(NamedTuple):
    """What is asked of the programme."""

    start_s: float = 0.0
    loops: bool = False
    fade_s: float | None = None


class Source(NamedTuple):
    path: Path
    start_s: float = 0.0
    track: str | None = None
    surround: bool = False
    or_silence: bool = False

    def open(self, rate_hz: int | None = None) -> AudioReader:
        return AudioReader(self.path, rate_hz, track=self.track, surround=self.surround, or_silence=self.or_silence)


@dataclass(frozen=True)
class Inputs:
    programme: Source | None
    mics: Sequence[Source]
    carts: Sequence[Source]
    carrier: Source | None  # whose tags, picture and other streams the result keeps
    picture_s: float | None  # None if the programme is no film, and 0 if it does not say
    rate_hz: int
    layout: Layout  # of the result


@contextlib.contextmanager
def gathered(rendering: Rendering, bed: Bed, source: Path | None, output: Path, folder: Path) -> Iterator[Inputs]:
    """A pipe is copied to a nameless file in `folder`."""
    with contextlib.ExitStack() as stack:

        def kept(file: Clip) -> Source:
            return Source(stack.enter_context(readable_again(file.path, folder)), file.start_s)

        mics, carts = list(map(kept, rendering.mics)), list(map(kept, rendering.carts))
        programme = kept(Clip(source, bed.start_s)) if source else None
        surround = keeps_layout(output, rendering.mono)
        programme = programme and programme._replace(track=rendering.track, surround=surround, or_silence=bool(mics))
        yield _arranged(programme, mics, carts, bed, output, rendering.mono)


def _arranged(
    programme: Source | None, mics: list[Source], carts: list[Source], bed: Bed, output: Path, mono: bool
) -> Inputs:
    rates_hz, picture_s = [], None
    layout: Layout = STEREO
    for source in [programme, *mics] if programme else mics:
        with source.open() as reader:
            rates_hz.append(reader.rate_hz)
            if source is programme:
                picture_s, layout = _picture_s(reader), reader.layout
    is_film = picture_s is not None
    if is_film and (bed.start_s or bed.loops):
        raise TalkoverError("the sound of a film must stay with its picture; leave out --in-start and --loop")
    # The title and the cover of a bed are not those of the episode.
    leads = programme is not None and (is_film or not mics or len(layout) > 2)
    carrier = programme if leads else mics[0]
    rate_hz = rates_hz[0] if leads or (programme and rates_hz[0] >= FULL_RATE_HZ) else max(rates_hz)
    if output.suffix.lower() == ".mp3" and rate_hz not in MP3_RATES_HZ:
        rate_hz = MP3_RATES_HZ[-1]
    layout = MONO if mono else layout if leads and output.suffix.lower() in CONTAINERS else STEREO
    return Inputs(
        programme, mics, carts, carrier if carrier and not carrier.start_s else None, picture_s, rate_hz, layout
    )


def _picture_s(reader: AudioReader) -> float | None:
    if (container := getattr(reader.decoder, "container", None)) is None:
        return None

    from talkover.tools.audio.containers.opening import is_cover  # FFmpeg is slow to load

    whole_s = (container.duration or 0) / 1e6  # Matroska states no length for a stream
    pictures = [stream for stream in container.streams.video if not is_cover(stream)]
    return max((float((each.duration or 0) * (each.time_base or 0)) or whole_s for each in pictures), default=None)


class Player:
    """Silence until the source starts; then the source, round and round if it loops; then silence for ever."""

    def __init__(self, source: Source, rate_hz: int, loops: bool = False) -> None:
        self._source, self._rate_hz, self._loops, self._reader = source, rate_hz, loops, source.open(rate_hz)
        self.channels, self._silence_frames = self._reader.channels, round(source.start_s * rate_hz)
        self._last: Floats = np.zeros((0, self.channels), np.float32)  # two frames, from which the next follows
        self._waiting = self._last

    def close(self) -> None:
        self._reader.decoder.close()

    def read(self, frames: int) -> Floats:
        silence = min(self._silence_frames, frames)
        self._silence_frames -= silence
        pieces = [np.zeros((silence, self.channels), np.float32), self._waiting]
        count = silence + len(self._waiting)
        while count < frames and len(piece := self._next(frames - count)):
            pieces.append(piece)
            count += len(piece)
        audio, self._waiting = np.split(np.concatenate(pieces), [frames])
        return np.pad(audio, ((0, frames - len(audio)), (0, 0)))

    def _next(self, frames: int) -> Floats:
        piece = self._reader.read(frames)
        if not len(piece) and self._loops and len(self._last):
            piece = self._start_again()
        self._last = np.concatenate([self._last, piece[-2:]])[-2:]
        return piece

    def _start_again(self) -> Floats:
        """A step at the joint would click, so it is let down gently. A crossfade would put a loop out of time."""
        self.close()
        self._reader = self._source.open(self._rate_hz)
        opening = self._reader.read(round(JOINT_S * self._rate_hz))
        step = 2 * self._last[-1] - self._last[0] - opening[:1]
        return opening + step * np.cos(np.linspace(0, np.pi / 2, len(opening), dtype=np.float32))[:, None] ** 2

"""A container with the new sound in it, and with all else that the old one held."""

import contextlib
import mimetypes
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.stream import Disposition

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.audio.containers.copies import Copy, add_copy
from talkover.tools.audio.containers.decoder import TrackDecoder
from talkover.tools.audio.containers.encoders import choose_encoder, name_of
from talkover.tools.audio.containers.opening import is_cover, tags_in_header
from talkover.tools.audio.encoding.bitrates import check_kbps
from talkover.tools.audio.encoding.dither import Dither
from talkover.tools.audio.formats import CONTAINERS
from talkover.tools.audio.layouts import Layout
from talkover.tools.audio.reader import AudioReader
from talkover.tools.audio.tags.files import write_tags
from talkover.tools.audio.tags.tags import Tags, stays_true
from talkover.tools.audio.tags.wave import note_chunks_left_out

MOST_WAITING_PACKETS = 256
MILLISECOND = Fraction(1, 1000)
MP4_FAMILY = ("mp4", "mov", "ipod")


@contextlib.contextmanager
def writing_container(
    path: Path, rate_hz: int, layout: Layout, source: AudioReader | None, kbps: int | None = None
) -> Iterator[Callable[[Floats], None]]:
    """Yields a function that appends sound. The other streams follow as the source is read."""
    muxer, kinds = CONTAINERS[path.suffix.lower()]
    with written_whole(path) as draft, _explained(path):
        output = av.open(f"file:{draft}", "w", muxer, metadata_errors="replace")
        try:
            with ThreadPoolExecutor(1) as thread:
                film = _Film(output, source, _Sound(rate_hz, layout, kbps), kinds, str(path), thread)
                yield film.write
                film.finish()
        except BaseException:
            with contextlib.suppress(av.FFmpegError):
                output.close()
            raise
        output.close()
        _finish_tags(source.tags if source else Tags(), draft, muxer)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise TalkoverError(f"cannot write {path}: {error.strerror}") from error


class _Sound(NamedTuple):
    rate_hz: int
    layout: Layout
    kbps: int | None


class _Film:
    """Encodes and writes in `thread`, one batch behind the engine."""

    def __init__(
        self,
        output: OutputContainer,
        source: AudioReader | None,
        wanted: _Sound,
        kinds: tuple[str, ...],
        name: str,
        thread: ThreadPoolExecutor,
    ) -> None:
        self._output, self._wanted, self._name, self._thread = output, wanted, name, thread
        self._copies: dict[int, Copy] = {}
        self._waiting: list[av.Packet] = []
        self._batch: Future[None] | None = None
        self._frames, self._dither = 0, Dither()
        if source and isinstance(old := source.decoder, TrackDecoder):
            old.pass_on = self._take
            for stream in old.container.streams:
                if stream.index == old.track.index:
                    self._sound = self._add_sound(old.track)
                elif stream.type in kinds and not is_cover(stream) and (copy := add_copy(stream, output, name)):
                    self._copies[stream.index] = copy
        else:
            self._sound = self._add_sound(None)
        if source:
            self._add_tags(source)
        output.start_encoding()

    def write(self, audio: Floats) -> None:
        if len(audio):
            audio = self._dither.rounded(audio) if self._sound.format.bits == 16 else audio
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio.T), "fltp", name_of(self._wanted.layout))
            frame.sample_rate, frame.time_base = self._wanted.rate_hz, Fraction(1, self._wanted.rate_hz)
            frame.pts, self._frames = self._frames, self._frames + len(audio)
            self._hand_over([frame])

    def finish(self) -> None:
        if not self._frames:
            raise TalkoverError(f"cannot write {self._name}: there is no audio, and only a .wav can be empty")
        self._hand_over([None])
        self._wait()

    def _take(self, packet: av.Packet) -> None:
        if packet.stream_index in self._copies:
            self._waiting.append(packet)
        if len(self._waiting) > MOST_WAITING_PACKETS:  # the sound has a hole, or has ended
            self._hand_over([])

    def _hand_over(self, frames: list[av.AudioFrame | None]) -> None:
        self._wait()
        self._batch, self._waiting = self._thread.submit(self._mux, self._waiting, frames), []

    def _wait(self) -> None:
        if self._batch:
            self._batch.result()

    def _mux(self, packets: list[av.Packet], frames: list[av.AudioFrame | None]) -> None:
        for frame in frames:
            self._output.mux(self._sound.encode(frame))
        for packet in packets:
            if (converted := self._copies[packet.stream_index].converted(packet)) is not None:
                self._output.mux(converted)

    def _add_sound(self, old: AudioStream | None) -> AudioStream:
        rate_hz, layout, kbps = self._wanted
        encoder = choose_encoder(self._output.format.name, layout, old, lossy=bool(kbps))
        held = encoder.nearest_layout(layout)
        if held != layout:
            console.note(f"{self._name} cannot hold the layout {name_of(layout)}, and gets {name_of(held)}")
        rate_hz, bit_rate = encoder.rate_for(rate_hz), 1000 * kbps if kbps else encoder.bit_rate(held)
        if kbps:
            about = f"{name_of(held)} {encoder.name.removeprefix('lib')} at {rate_hz} Hz"
            check_kbps(self._name, kbps, encoder.possible_kbps(held, rate_hz), about)
        options = dict(encoder.options) if bit_rate >= encoder.bit_rate(held) else {}
        sound = self._output.add_stream(encoder.name, rate_hz, options)
        assert isinstance(sound, AudioStream)
        sound.layout, sound.format, sound.bit_rate = name_of(held), encoder.sample_format, bit_rate
        sound.codec_context.thread_count = 1
        sound.disposition = Disposition.default | (old.disposition if old else 0)
        if old and old.container.format.name != "ogg":  # there, a track's tags are the file's
            sound.metadata.update({name: text for name, text in old.metadata.items() if stays_true(name)})
        return sound

    def _add_tags(self, source: AudioReader) -> None:
        tags, muxer = source.tags, self._output.format.name
        note_chunks_left_out(tags.wave, self._name)
        if muxer == "opus":
            return
        self._output.metadata.update({name: tags.text(name) for name in tags.fields})
        self._output.set_chapters(
            [
                {
                    "id": number,
                    "start": round(chapter.start_s / MILLISECOND),
                    "end": round(chapter.end_s / MILLISECOND),
                    "time_base": MILLISECOND,
                    "metadata": {"title": chapter.title} if chapter.title else {},
                }
                for number, chapter in enumerate(tags.chapters, 1)
            ]
        )
        if muxer == "matroska":
            packets = getattr(source.decoder, "covers", [None] * len(tags.covers))
            for index, (cover, packet) in enumerate(zip(tags.covers, packets, strict=True)):
                usual_name = f"cover{index or ''}{mimetypes.guess_extension(cover.mime) or ''}"
                name = packet.stream.metadata.get("filename", usual_name) if packet else usual_name
                self._output.add_attachment(name, cover.mime, cover.data)


def _finish_tags(tags: Tags, path: Path, muxer: str) -> None:
    """FFmpeg writes no cover into Ogg or MOV, and into MP4 only the fields that iTunes has names for."""
    if muxer == "opus" and tags:
        write_tags(tags, path, "OGG")
    elif muxer in MP4_FAMILY and (tags.fields or tags.covers):
        written = tags_in_header(path)
        missing = replace(tags, fields={name: values for name, values in tags.fields.items() if not written.text(name)})
        if missing.fields or missing.covers:
            write_tags(missing, path, "MP4")

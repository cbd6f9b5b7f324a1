"""A container with the new sound in it, and with all else that the old one held."""

import contextlib
import mimetypes
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer
from av.stream import Stream

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.presets.files import written_whole
from talkover.tools import console
from talkover.tools.audio.containers.boxes import Box, finish_index, index_is_at_front, picture_boxes
from talkover.tools.audio.containers.copies import Copy, add_copy, boxes_of, muxer_options
from talkover.tools.audio.containers.decoder import Demuxer, TrackDecoder
from talkover.tools.audio.containers.edits import GAPLESS_TAG, EditList, lead_in_s
from talkover.tools.audio.containers.opening import is_cover, tags_in_header
from talkover.tools.audio.containers.sound import NewSound, Wanted
from talkover.tools.audio.containers.timecode import first_timecode
from talkover.tools.audio.formats import CONTAINERS
from talkover.tools.audio.layouts import Layout
from talkover.tools.audio.reader import AudioReader
from talkover.tools.audio.tags.files import write_tags
from talkover.tools.audio.tags.tags import Tags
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
        output = av.open(f"file:{draft}", "w", muxer, container_options=muxer_options(muxer), metadata_errors="replace")
        try:
            with ThreadPoolExecutor(1) as thread:
                film = _Film(output, source, Wanted(rate_hz, layout, kbps), kinds, str(path), thread)
                yield film.write
                film.finish()
        except BaseException:
            with contextlib.suppress(av.FFmpegError):
                output.close()
            raise
        output.close()
        tags = source.tags if source else Tags()
        if muxer in MP4_FAMILY:
            _finish_mp4(draft, tags, film)
        elif muxer == "opus" and tags:  # FFmpeg writes no cover into Ogg
            write_tags(tags, draft, "OGG")


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise TalkoverError(f"cannot write {path}: {error.strerror}") from error


class _Film:
    """Encodes and writes in `thread`, one batch behind the engine."""

    def __init__(
        self,
        output: OutputContainer,
        source: AudioReader | None,
        wanted: Wanted,
        kinds: tuple[str, ...],
        name: str,
        thread: ThreadPoolExecutor,
    ) -> None:
        self._output, self._name, self._thread = output, name, thread
        self._copies: dict[int, Copy] = {}
        self._edits: dict[int, EditList] = {}
        self._waiting: list[av.Packet] = []
        self._batch: Future[None] | None = None
        self._lead_in_s = 0.0  # by which all is later, where no edit list can hide what the start is decoded from
        self.pictures: list[Stream] = []
        self.sound: NewSound
        self.old = source.decoder if source and isinstance(source.decoder, Demuxer) else None
        replaced = self.old if isinstance(self.old, TrackDecoder) else None
        if old := self.old:
            old.pass_on = self._take
            for stream in old.container.streams:
                if replaced and stream.index == replaced.track.index:
                    self.sound = NewSound(output, wanted, replaced, name)
                elif stream.type in kinds and not is_cover(stream):
                    self._add_copy(stream, old)
            for picture in self.pictures:
                if timecode := first_timecode(picture, old, self._lead_in_s, name):
                    self._copies[picture.index].set_timecode(timecode)
        if not replaced:
            self.sound = NewSound(output, wanted, None, name)
        if source:
            self._add_tags(source)
        if output.format.name in MP4_FAMILY and not self.pictures:  # the edit list then ends on the very sample
            output.container_options["movie_timescale"] = str(self.sound.rate_hz)
        output.start_encoding()
        self.write(np.zeros((round(self._lead_in_s * wanted.rate_hz), len(wanted.layout)), np.float32))

    def write(self, audio: Floats) -> None:
        if len(audio):
            self._hand_over([self.sound.frame_of(audio)])

    def finish(self) -> None:
        if not self.sound.frames:
            raise TalkoverError(f"cannot write {self._name}: there is no audio, and only a .wav can be empty")
        self._hand_over([None])
        self._wait()
        if frames := max((self._edits[each.index].returned for each in self.pictures if self._edits), default=0):
            later = f"; all else is {self._lead_in_s:.2f} s later, and an .mp4 or .mov would hide those at the start"
            shown = f"{self._name} shows {frames} of the frames that were trimmed off, as the rest is decoded from them"
            console.note(shown + later * bool(self._lead_in_s))

    def _add_copy(self, stream: Stream, old: Demuxer) -> None:
        if not (copy := add_copy(stream, self._output, self._name)):
            return
        self._copies[stream.index] = copy
        self.pictures += [stream] * (stream.type == "video")
        if old.is_mp4:
            hides_again = self._output.format.name in MP4_FAMILY
            self._edits[stream.index] = EditList(stream, hides_again)
            if not hides_again:
                self._lead_in_s = max(self._lead_in_s, lead_in_s(stream, old.ahead(stream), old.zero_s))

    def _take(self, packet: av.Packet) -> None:
        if edits := self._edits.get(packet.stream_index):
            self._waiting += edits.needed(packet)
        elif packet.stream_index in self._copies:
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
            self._output.mux(self.sound.encode(frame))
        for packet in packets:
            if (converted := self._copies[packet.stream_index].converted(packet, self._lead_in_s)) is not None:
                self._output.mux(converted)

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
                    "start": round((chapter.start_s + self._lead_in_s) / MILLISECOND),
                    "end": round((chapter.end_s + self._lead_in_s) / MILLISECOND),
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


def _finish_mp4(path: Path, tags: Tags, film: _Film) -> None:
    """FFmpeg writes no cover into a MOV, and only the fields that iTunes has names for."""
    written = tags_in_header(path) if tags.fields else Tags()
    missing = replace(tags, fields={name: values for name, values in tags.fields.items() if not written.text(name)})
    if not film.pictures and (gapless := film.sound.gapless_tag()):
        missing.add(GAPLESS_TAG, [gapless])
    if missing.fields or missing.covers:
        write_tags(missing, path, "MP4")
    old = film.old
    was_at_front = bool(old and old.is_mp4 and (not old.file or index_is_at_front(old.file)))
    boxes = [_boxes_for(picture, old) for picture in film.pictures] if old else []
    source = old.file if old and old.is_mp4 and film.pictures else None
    finish_index(path, boxes, source, to_front=was_at_front or not film.pictures)


def _boxes_for(picture: Stream, old: Demuxer) -> list[Box]:
    if (boxes := boxes_of(picture)) is not None or not (old.is_mp4 and old.file):
        return boxes or []
    with old.file.open("rb") as file:  # such as ProRes in 360°
        stated = zip(old.container.streams.video, picture_boxes(file), strict=False)
        return next((boxes for stream, boxes in stated if stream.index == picture.index), [])

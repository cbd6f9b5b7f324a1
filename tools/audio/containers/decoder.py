"""The sound of a container, on its timeline: one of its audio tracks, or the silence of a film that has none."""

import errno
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer
from av.stream import Stream

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.containers.edits import Padding
from talkover.tools.audio.containers.opening import is_cover, layout_of, open_container, start_s, tags_of, take_covers
from talkover.tools.audio.containers.survey import survey_file, survey_pipe
from talkover.tools.audio.containers.timeline import Clock, Placement, TimedFrame
from talkover.tools.audio.containers.tracks import choose_track
from talkover.tools.audio.layouts import STEREO, Layout
from talkover.tools.audio.pipes import input_file, input_name, read_ahead
from talkover.tools.audio.shortfall import note_cut_short, note_holes
from talkover.tools.audio.tags.tags import Tags

# Formats, by the first of FFmpeg's names. In the others a timestamp is only a count of samples.
BROADCASTS = {"mpegts", "mpeg"}
WITH_A_TIMELINE = {*BROADCASTS, "asf", "avi", "dv", "flv", "matroska", "mov", "mxf", "nut", "wtv"}
# The length of the others is a guess from the size of the file, where there is a file.
STATING_THEIR_LENGTH = {"aiff", "ape", "asf", "caf", "flac", "flv", "matroska", "mov", "mxf", "tta", "wv"}
SHORTFALL_S = 0.25
MOST_PACKETS_AHEAD = 5000
PLACEHOLDER_WAV_BYTES = 0x7F000000  # a recorder that writes to a pipe states this much or more

FILM_RATE_HZ = 48000


def open_sound(path: Path, track: str | None, or_silence: bool) -> "TrackDecoder | SilentFilm":
    container = open_container(path)
    if or_silence and not track and not container.streams.audio and not all(map(is_cover, container.streams.video)):
        return SilentFilm(path, container)
    return TrackDecoder(path, container, track)


class Demuxer:
    """The packets of a container, with their times counted from its start."""

    def __init__(self, path: Path, container: InputContainer) -> None:
        self._name, self._is_pipe = input_name(path), not input_file(path).is_file()
        self.file, self.container = None if self._is_pipe else input_file(path), container
        self.pass_on: Callable[[av.Packet], None] = lambda _packet: None  # gets the packets that are not decoded
        self._format = container.format.name.partition(",")[0]
        self.is_mp4, self.zero_s = self._format == "mov", start_s(container)
        self._clock = Clock(self.zero_s, self._format in BROADCASTS)
        self._broke_off = False
        self.covers, packets = take_covers(container, self._demux())
        self._packets: Iterator[av.Packet] = map(self._clock.moved, packets)

    def ahead(self, stream: Stream) -> Iterator[av.Packet]:
        """The first packets of a stream, which will come again in their turn. Ask before the first read."""
        self._packets, packets = itertools.tee(self._packets)
        return (each for each in itertools.islice(packets, MOST_PACKETS_AHEAD) if each.stream_index == stream.index)

    def close(self) -> None:
        if not self._is_pipe:  # there, a thread may still be waiting in it
            self.container.close()

    def _demux(self) -> Iterator[av.Packet]:
        packets = self.container.demux()
        try:
            yield from (packet for packet in (read_ahead(packets) if self._is_pipe else packets) if packet.size)
        except av.FFmpegError as error:
            if error.errno == errno.EIO and self._format not in STATING_THEIR_LENGTH:
                raise TalkoverError(f"cannot read {self._name}: {error.strerror}") from error
            self._broke_off = True


class SilentFilm(Demuxer):
    """A film with no audio track, such as a recording of a screen, reads as silence while its picture lasts."""

    def __init__(self, path: Path, container: InputContainer) -> None:
        super().__init__(path, container)
        self.rate_hz, self.channels, self._position = FILM_RATE_HZ, len(STEREO), 0
        self.frames = round((container.duration or 0) / av.time_base * self.rate_hz) or None

    def stated_layout(self) -> Layout:
        return STEREO

    def tags(self) -> Tags:
        return tags_of(self.container, self.container.streams.video[0], self.covers)

    def read(self, frames: int) -> Floats:
        first, last = self._position, self._position + frames
        while self._clock.end_s * self.rate_hz < last and (packet := next(self._packets, None)) is not None:
            self.pass_on(packet)
        self._position = min(last, round(self._clock.end_s * self.rate_hz))
        return np.zeros((self._position - first, self.channels), np.float32)


class TrackDecoder(Demuxer):
    def __init__(self, path: Path, container: InputContainer, track: str | None) -> None:
        try:
            self.track = choose_track(container, track, input_name(path))
        except TalkoverError:
            container.close()
            raise
        super().__init__(path, container)
        self._codec, self._damaged_packets = self.track.codec_context, 0
        self.survey = (
            survey_pipe(self.track, self.ahead(self.track)) if self._is_pipe else survey_file(path, self.track)
        )
        self.rate_hz, self._layout = self.survey.rate_hz, self.survey.layout
        self.channels = self._layout.nb_channels
        self.frames = round(self._stated_s(or_guessed=not self._is_pipe) * self.rate_hz) or None
        self._placement, self._padding = Placement(self.rate_hz), Padding(self.track, self.rate_hz, self.zero_s)
        self._converter: tuple[object, av.AudioResampler] | None = None
        has_a_picture = len(container.streams.video) > len(self.covers)
        timed = self._format in WITH_A_TIMELINE or (self._format == "ogg" and has_a_picture)
        self._tick_s = float(self.track.time_base or 0) if timed else None
        self._pieces = self._decode_all()
        self._waiting = np.zeros((0, self.channels), np.float32)

    def stated_layout(self) -> Layout:
        return layout_of(self._layout)

    def tags(self) -> Tags:
        return tags_of(self.container, self.track, self.covers)

    def read(self, frames: int) -> Floats:
        pieces, count = [self._waiting], len(self._waiting)
        while count < frames and (piece := next(self._pieces, None)) is not None:
            pieces.append(piece)
            count += len(piece)
        audio, self._waiting = np.split(np.concatenate(pieces), [frames])
        return audio

    def _decode_all(self) -> Iterator[Floats]:
        decoded, frames = 0, self._frames()
        pieces = self._placement.place(frames) if self._tick_s else (audio for _, audio in frames)
        for piece in self._padding.removed(pieces) if self.is_mp4 else pieces:
            decoded += len(piece)
            yield piece
        self._report(decoded)

    def _frames(self) -> Iterator[TimedFrame]:
        for packet in self._packets:
            if packet.stream_index != self.track.index:
                self.pass_on(packet)
            elif packet.is_corrupt and self._format in BROADCASTS:  # what follows the loss in it would come early
                self._damaged_packets += 1
            else:
                self._padding.see(packet)
                yield from self._decode(packet)
        yield from self._decode(None)

    def _decode(self, packet: av.Packet | None) -> list[TimedFrame]:
        try:
            return [(self._time_s(frame), self._samples_of(frame)) for frame in self._codec.decode(packet)]
        except av.FFmpegError:
            self._damaged_packets += 1
            return []

    def _time_s(self, frame: av.AudioFrame) -> float | None:
        return frame.pts * self._tick_s if self._tick_s and frame.pts is not None else None

    def _samples_of(self, frame: av.AudioFrame) -> Floats:
        """A broadcast may change its rate or layout midway; the survey has chosen one."""
        if frame.sample_rate == self.rate_hz and frame.layout.nb_channels == self.channels:
            return _as_floats(frame)
        shape = (frame.sample_rate, frame.layout.name, frame.format.name)
        if not self._converter:
            part, kept = f"{frame.layout.name} at {frame.sample_rate} Hz", f"{self._layout.name} at {self.rate_hz} Hz"
            console.note(f"{self._name} changes on the way; its parts in {part} become {kept}, like the rest")
        if not self._converter or self._converter[0] != shape:
            self._converter = shape, av.AudioResampler("flt", self._layout, self.rate_hz, threads=1)
        return np.concatenate([self._waiting[:0], *map(_as_floats, self._converter[1].resample(frame))])

    def _stated_s(self, or_guessed: bool = False) -> float:
        """0 if the container states no length."""
        stated_s = (self.container.duration or 0) / av.time_base
        if self._format == "avi":  # FFmpeg shrinks its duration to fit the file
            return max((float(each.frames * (each.time_base or 0)) for each in self.container.streams.video), default=0)
        if self._format == "caf" and self._codec.name.startswith("pcm"):  # likewise
            return self.track.frames / self.rate_hz
        if self._is_pipe and self._format == "wav":
            return stated_s * (stated_s * (self._codec.bit_rate or 0) / 8 < PLACEHOLDER_WAV_BYTES)
        return stated_s * (
            or_guessed or self._format in STATING_THEIR_LENGTH or (self._is_pipe and self._format == "mp3")
        )

    def _report(self, decoded: int) -> None:
        stated_s, found_s = self._stated_s(), max(self._clock.end_s, decoded / self.rate_hz)
        if not decoded and self._is_pipe and self.is_mp4:
            raise TalkoverError(f"cannot read {self._name}: this MP4 has its index at the end; name the file instead")
        if not decoded and (self._damaged_packets or self._broke_off or stated_s):
            raise TalkoverError(f"{self._name} is damaged or cut short: none of its sound can be decoded")
        if found_s + self._unplayed_start_s() < stated_s - SHORTFALL_S:
            note_cut_short(self._name, found_s, stated_s)
        elif self._broke_off:
            note_cut_short(self._name, found_s)
        elif self._damaged_packets and not self._placement.holes:
            console.note(f"{self._name} is damaged or cut short: {self._damaged_packets} of its packets are left out")
        if self._placement.holes:
            note_holes(self._name, self._placement.holes, self._placement.first_hole_s, self._placement.holes_s)

    def _unplayed_start_s(self) -> float:
        """A container may count its length from 0, or from a first packet that lies before 0."""
        return abs(self.container.start_time or 0) / av.time_base


def _as_floats(frame: av.AudioFrame) -> Floats:
    """(frames, channels), with full scale at 1."""
    samples = frame.to_ndarray()
    samples = samples.T if frame.format.is_planar else samples.reshape(-1, frame.layout.nb_channels)
    audio = samples.astype(np.float32, copy=False)
    if samples.dtype.kind == "f":
        return audio
    return audio * np.float32(2.0 ** (1 - 8 * samples.itemsize)) - np.float32(samples.dtype.kind == "u")

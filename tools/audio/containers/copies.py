"""The streams that go from one container to the next untouched: picture, other tracks, subtitles and attachments."""

import contextlib
import io
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Disposition, Stream

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.audio.containers.opening import codec_of
from talkover.tools.audio.containers.picture_fields import copy_picture_fields

TEXT_SUBTITLES = {"ass", "mov_text", "ssa", "subrip", "text", "webvtt"}
SUBTITLE_ENCODERS = {"matroska": "subrip", "webm": "webvtt", "mp4": "mov_text", "mov": "mov_text"}
EQUAL_TIMES_ALLOWED = ("matroska", "webm")
APPLE_TAGS = ("hvc1", "dvh1", "apch", "apcn", "apcs", "apco", "ap4h", "ap4x")  # players choose their decoder by it
FALLBACK_FRAME_S = 0.04


class Copy:
    """Packets of `source` go to `stream`, in the order and with the timestamps that a muxer insists on."""

    def __init__(self, source: Stream, stream: Stream) -> None:
        self._source, self._stream = source, stream
        self._step = int(stream.container.format.name not in EQUAL_TIMES_ALLOWED)
        self._last_dts: int | None = None
        self._reordered_frames = getattr(source.codec_context, "reorder_depth", 0) if source.type == "video" else 0
        stream.metadata.update(source.metadata)
        stream.disposition = source.disposition & ~Disposition.default if source.type == "audio" else source.disposition

    def converted(self, packet: av.Packet) -> av.Packet | None:
        time_base = self._stream.time_base
        assert time_base
        scale, last = float(packet.time_base / time_base), self._last_dts
        pts, dts, duration = (
            None if t is None else round(t * scale) for t in (packet.pts, packet.dts, packet.duration)
        )
        if dts is None:  # Matroska stores none, and FFmpeg can work out all but the first few
            frame = duration or round(FALLBACK_FRAME_S / time_base)
            if pts is None:
                dts = 0 if last is None else last + frame
            else:
                dts = pts - self._reordered_frames * frame if last is None else min(last + self._step, pts)
        self._last_dts = dts = dts if last is None else max(dts, last + self._step)
        packet.stream, packet.time_base = self._stream, time_base
        packet.pts, packet.dts, packet.duration = dts if pts is None else max(pts, dts), dts, duration or 0
        return packet


class SubtitleConversion(Copy):
    """Text subtitles, for a container that has a format of its own."""

    def __init__(self, source: Any, output: OutputContainer) -> None:
        stream: Any = output.add_stream(SUBTITLE_ENCODERS[output.format.name], time_base=source.time_base)
        super().__init__(source, stream)
        self._decoder, self._encoder = source.codec_context, stream.codec_context
        self._decoder.open(strict=False)
        self._encoder.subtitle_header = self._decoder.subtitle_header

    def converted(self, packet: av.Packet) -> av.Packet | None:
        try:
            text = self._decoder.decode2(packet)
            if not text or not any(line.dialogue for line in text):
                return None
            encoded = self._encoder.encode_subtitle(text)
        except av.FFmpegError:
            console.note(f"a subtitle at {float((packet.pts or 0) * packet.time_base):.0f} s is damaged, and left out")
            return None
        encoded.time_base, encoded.duration = packet.time_base, packet.duration
        encoded.pts = encoded.dts = packet.pts
        return super().converted(encoded)


def add_copy(source: Stream, output: OutputContainer, name: str) -> Copy | None:
    """None for a stream that is left out. `name` is the output's."""
    muxer, codec = output.format.name, codec_of(source)
    if _is_remade_by_the_muxer(source):
        return None
    if _fits(source, muxer):
        return Copy(source, _add_like(source, output))
    if codec in TEXT_SUBTITLES and muxer in SUBTITLE_ENCODERS:
        return SubtitleConversion(source, output)
    advice = "" if muxer == "matroska" else "; an .mkv may"
    if source.type == "video":
        raise TalkoverError(f"cannot write {name}: it cannot hold a picture in {codec}{advice}")
    about = ", ".join(filter(None, (source.metadata.get("filename") or codec, source.language)))
    console.note(f"{name} cannot hold {source.type} stream {source.index} ({about}), which is left out{advice}")
    return None


def _is_remade_by_the_muxer(source: Stream) -> bool:
    """MP4 keeps its chapters and its timecode in tracks."""
    is_chapters = codec_of(source) == "bin_data" and bool(source.container.chapters())
    return source.type == "data" and (is_chapters or "timecode" in source.metadata)


def _add_like(source: Stream, output: OutputContainer) -> Stream:
    stream = output.add_stream_from_template(source, opaque=True)
    if source.type == "video":
        copy_picture_fields(source, stream)
        tag = source.codec_context.codec_tag
        if output.format.name in ("mp4", "mov") and (tag in APPLE_TAGS or (codec_of(source), tag[0]) == ("hevc", "\0")):
            stream.codec_context.codec_tag = tag if tag in APPLE_TAGS else "hvc1"
    return stream


def _fits(source: Stream, muxer: str) -> bool:
    """Only writing a header tells: a muxer's list of codecs is not the whole of what it refuses."""
    if source.type == "attachment":
        return muxer == "matroska"
    trial = av.open(io.BytesIO(), "w", muxer)
    try:
        _add_like(source, trial)
        trial.start_encoding()
    except (ValueError, av.FFmpegError):
        return False
    finally:
        with contextlib.suppress(av.FFmpegError):
            trial.close()
    return True

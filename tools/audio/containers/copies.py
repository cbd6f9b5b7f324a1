"""The streams that go from one container to the next untouched: picture, other tracks, subtitles and attachments."""

import contextlib
import io
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Disposition, Stream

from talkover.dsp.errors import TalkoverError
from talkover.tools import console
from talkover.tools.audio.containers.boxes import Box, picture_boxes
from talkover.tools.audio.containers.opening import codec_of
from talkover.tools.audio.containers.stream_fields import set_aspect_ratio, tag_of
from talkover.tools.audio.containers.timecode import timecode_of

TEXT_SUBTITLES = {"ass", "mov_text", "ssa", "subrip", "text", "webvtt"}
SUBTITLE_ENCODERS = {"matroska": "subrip", "webm": "webvtt", "mp4": "mov_text", "mov": "mov_text"}
EQUAL_TIMES_ALLOWED = ("matroska", "webm")
PRORES_TAGS = ("apco", "apcs", "apcn", "apch", "ap4h", "ap4x")
TELEMETRY = "gpmd"  # GoPro's. FFmpeg can describe no other data track, and would write a broken one.
OTHER_CONTAINERS = {"matroska": "an .mkv", "mov": "a .mov", "mp4": "an .mp4"}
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

    def set_timecode(self, timecode: str) -> None:
        self._stream.metadata["timecode"] = timecode

    def converted(self, packet: av.Packet, later_s: float) -> av.Packet | None:
        time_base = self._stream.time_base
        assert time_base
        scale, last = float(packet.time_base / time_base), self._last_dts
        pts, dts = (None if t is None else round(t * scale + later_s / time_base) for t in (packet.pts, packet.dts))
        duration = round((packet.duration or 0) * scale)
        if dts is None:  # Matroska stores none, and FFmpeg can work out all but the first few
            frame = duration or round(FALLBACK_FRAME_S / time_base)
            if pts is None:
                dts = 0 if last is None else last + frame
            else:
                dts = pts - self._reordered_frames * frame if last is None else min(last + self._step, pts)
        self._last_dts = dts = dts if last is None else max(dts, last + self._step)
        packet.stream, packet.time_base = self._stream, time_base
        packet.pts, packet.dts, packet.duration = dts if pts is None else max(pts, dts), dts, duration
        return packet


class SubtitleConversion(Copy):
    """Text subtitles, for a container that has a format of its own."""

    def __init__(self, source: Any, output: OutputContainer) -> None:
        stream: Any = output.add_stream(SUBTITLE_ENCODERS[output.format.name], time_base=source.time_base)
        super().__init__(source, stream)
        self._decoder, self._encoder = source.codec_context, stream.codec_context
        self._decoder.open(strict=False)
        self._encoder.subtitle_header = self._decoder.subtitle_header

    def converted(self, packet: av.Packet, later_s: float) -> av.Packet | None:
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
        return super().converted(encoded, later_s)


def muxer_options(muxer: str) -> dict[str, str]:
    """Or an MP4 gets no box for Dolby Vision, 3D or 360°. In a MOV it would only give DNxHR and XDCAM wrong tags."""
    return {"strict": "unofficial"} if muxer == "mp4" else {}


def add_copy(source: Stream, output: OutputContainer, name: str) -> Copy | None:
    """None for a stream that is left out. `name` is the output's."""
    muxer, codec = output.format.name, codec_of(source)
    if _is_remade_by_the_muxer(source):
        return None
    if _fits(source, muxer):
        if muxer == "mp4" and source.type == "video" and (reel := timecode_of(source).get("reel_name")):
            console.note(f"{name} cannot hold the name of the reel, {reel}, which is left out; a .mov can")
        return Copy(source, _add_like(source, output))
    if codec in TEXT_SUBTITLES and muxer in SUBTITLE_ENCODERS:
        return SubtitleConversion(source, output)
    advice = next((f"; {other} can" for each, other in OTHER_CONTAINERS.items() if _fits(source, each)), "")
    if source.type == "video":
        raise TalkoverError(f"cannot write {name}: it cannot hold a picture in {codec}{advice}")
    kind = source.metadata.get("filename") or (source.type == "data" and tag_of(source)) or codec
    about = ", ".join(filter(None, (kind, source.language)))
    console.note(f"{name} cannot hold {source.type} stream {source.index} ({about}), which is left out{advice}")
    return None


def boxes_of(picture: Stream) -> list[Box] | None:
    """Those that FFmpeg would give it in an MP4, and does not in a MOV. None if an MP4 cannot hold it."""
    options = muxer_options("mp4") | {"movflags": "empty_moov"}  # the index is written at once
    try:
        with av.open(file := io.BytesIO(), "w", "mp4", container_options=options) as trial:
            trial.add_stream_from_template(picture, opaque=True)
            trial.start_encoding()
    except (ValueError, av.FFmpegError):
        return None
    return next(iter(picture_boxes(file)), [])


def _is_remade_by_the_muxer(source: Stream) -> bool:
    """MP4 keeps its chapters and its timecode in tracks."""
    if source.type != "data" or tag_of(source) == TELEMETRY:
        return False
    is_chapters = codec_of(source) == "bin_data" and bool(source.container.chapters())
    return is_chapters or ("timecode" in source.metadata and tag_of(source) in ("tmcd", ""))


def _add_like(source: Stream, output: OutputContainer) -> Stream:
    stream: Any = output.add_stream_from_template(source, opaque=True)
    if source.type == "video":
        if aspect := getattr(source, "sample_aspect_ratio", None):
            set_aspect_ratio(stream, aspect)
        # ProRes and DNxHR state no rate of their own, and without one a timecode cannot be written.
        if not stream.codec_context.framerate and (rate := source.guessed_rate or source.average_rate):
            stream.codec_context.framerate = rate
        if tag := _tag_for(source, output.format.name):
            stream.codec_context.codec_tag = tag
        stream.metadata.update(timecode_of(source))
    return stream


def _tag_for(picture: Stream, muxer: str) -> str | None:
    """Players choose their decoder by it."""
    tag = tag_of(picture)
    if tag in PRORES_TAGS:
        return tag
    if codec_of(picture) != "hevc" or muxer not in ("mp4", "mov"):
        return None
    if (tag, muxer) == ("dvh1", "mp4"):
        return tag
    return "hvc1" if tag in ("hvc1", "dvh1") or picture.codec_context.codec_tag[0] == "\0" else None


def _fits(source: Stream, muxer: str) -> bool:
    """Only writing a header tells: a muxer's list of codecs is not the whole of what it refuses."""
    if source.type == "attachment":
        return muxer == "matroska"
    if source.type == "data":
        return muxer in ("mp4", "mov") and tag_of(source) == TELEMETRY
    trial = av.open(io.BytesIO(), "w", muxer, container_options=muxer_options(muxer))
    try:
        _add_like(source, trial)
        trial.start_encoding()
    except (ValueError, av.FFmpegError):
        return False
    finally:
        with contextlib.suppress(av.FFmpegError):
            trial.close()
    return True

"""Opens a container, and reads what its header states."""

import contextlib
import errno
import itertools
from collections.abc import Iterator
from pathlib import Path

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from talkover.dsp.errors import TalkoverError
from talkover.tools.audio.layouts import Layout
from talkover.tools.audio.pipes import STANDARD, STDIN, input_file, input_name, read_ahead
from talkover.tools.audio.tags.tags import FRONT_COVER, Chapter, Cover, Tags

# Media files only: a playlist would make FFmpeg open other files, or the network.
FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dtshd,dv,eac3,flac,flv,loas,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,"
    "nut,ogg,truehd,tta,w64,wav,wtv,wv"
)
IMAGES = {"mjpeg": "image/jpeg", "png": "image/png", "gif": "image/gif", "bmp": "image/bmp", "webp": "image/webp"}
BACK_COVER = 4
BRIEF_PROBE = {"max_ts_probe": "2", "max_probe_packets": "4"}  # or a live WAV would come out 4 s late


def open_container(path: Path) -> InputContainer:
    name, file = input_name(path), input_file(path)
    address = f"pipe:{STDIN}" if path == STANDARD and not file.is_file() else f"file:{file.absolute()}"
    options = {"format_whitelist": FORMATS, "protocol_whitelist": "file,pipe"}
    options |= {} if file.is_file() else BRIEF_PROBE
    opening = (av.open(address, container_options=options, metadata_errors="replace") for _ in range(1))
    try:
        return next(opening if file.is_file() else read_ahead(opening))
    except av.FFmpegError as error:
        unreadable = isinstance(error, OSError) and (file.is_file() or not file.exists()) and error.errno != errno.EIO
        kinds = "it is not WAV, FLAC, MP3, a film or another media file, or it is cut short before its index"
        raise TalkoverError(f"cannot read {name}: {error.strerror if unreadable else kinds}") from error


def start_s(container: InputContainer) -> float:
    """Where its timeline begins. What lies before 0 is an encoder's delay, or was cut by an edit list."""
    return max(container.start_time or 0, 0) / av.time_base


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def codec_of(stream: Stream) -> str:
    codec = getattr(stream.codec_context, "codec", None)
    return str(codec.canonical_name if codec else (stream.type == "data" and stream.name) or "unknown")


def layout_of(layout: av.AudioLayout) -> Layout:
    """Empty if none is stated."""
    names = tuple(channel.name for channel in layout.channels)
    return () if set(names) <= {"NONE", "UNK", "UNSD"} else names


def tags_of(container: InputContainer, track: Stream, covers: list[av.Packet]) -> Tags:
    tags = Tags()
    in_track = container.format.name == "ogg"
    for name, value in (track.metadata if in_track else container.metadata).items():
        tags.add("lyrics" if name.startswith("lyrics-") else name, [value])
    for packet in covers:
        about = packet.stream.metadata
        is_back = "back" in about.get("comment", about.get("filename", "")).lower()
        mime = about.get("mimetype") or IMAGES.get(codec_of(packet.stream), "image/")
        tags.covers.append(Cover(bytes(packet), mime, BACK_COVER if is_back else FRONT_COVER, about.get("title", "")))
    zero_s = start_s(container) if container.format.name != "mp3" else 0.0
    for chapter in container.chapters():
        first_s, last_s = (float(chapter[edge] * (chapter["time_base"] or 0)) - zero_s for edge in ("start", "end"))
        title = next((text for name, text in chapter["metadata"].items() if name.lower() == "title"), "")
        tags.chapters.append(Chapter(max(first_s, 0.0), max(first_s, last_s, 0.0), title))
    return tags


def take_covers(container: InputContainer, packets: Iterator[av.Packet]) -> tuple[list[av.Packet], Iterator[av.Packet]]:
    """They are a container's first packets. Also gives the rest."""
    first = list(itertools.islice(packets, sum(map(is_cover, container.streams))))
    others = [packet for packet in first if not is_cover(packet.stream)]
    return [packet for packet in first if is_cover(packet.stream)], itertools.chain(others, packets)


def stated_layout_of(path: Path) -> Layout:
    with contextlib.suppress(TalkoverError, IndexError), open_container(path) as container:
        return layout_of(container.streams.audio[0].layout)
    return ()


def tags_in_header(path: Path) -> Tags:
    with contextlib.suppress(TalkoverError, IndexError), open_container(path) as container:
        return tags_of(container, container.streams.audio[0], [])
    return Tags()

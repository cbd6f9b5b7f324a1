"""WAV in 32-bit floats, with its source's chunks. libsndfile writes none to a pipe, and no `iXML` or cue labels."""

import math
import struct
from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO

from talkover.dsp.native.records import Floats
from talkover.tools import console
from talkover.tools.audio.loudness import FileMeter
from talkover.tools.audio.tags.tags import Tags
from talkover.tools.audio.tags.wave import LOUDNESS_AT, UNMEASURED, WaveChunks, bext_from, states_loudness

IEEE_FLOAT, SAMPLE_BYTES = 3, 4
UNKNOWN_BYTES = 0xFFFFFFFF  # a WAV of this size lasts until its pipe closes, and an RF64 as long as its ds64 says
LARGEST_WAV_BYTES = UNKNOWN_BYTES - 1
SURELY_SHORT_BYTES = 1 << 30  # a length that was foretold may be a guess
DS64 = struct.Struct("<3QI")  # EBU Tech 3306: the sizes of the file and the sound, the frames, and an empty table

INFO = {  # the tags that it holds; ID3 holds these and the rest
    "title": b"INAM",
    "artist": b"IART",
    "album": b"IPRD",
    "track": b"ITRK",
    "date": b"ICRD",
    "genre": b"IGNR",
    "comment": b"ICMT",
    "copyright": b"ICOP",
    "encoded_by": b"ITCH",
    "language": b"ILNG",
    "timecode": b"ISMP",
} | {name.lower(): name.encode() for name in ("IARL", "ICMS", "IENG", "IKEY", "IMED", "ISBJ", "ISRF")}
LONGEST_INFO_BYTES = 2000  # libsndfile reads no longer one


class WavStream:
    """Its header states no length, and goes out with the first sound."""

    def __init__(self, send: Callable[[bytes], None], rate_hz: int, channels: int, tags: Tags) -> None:
        wave, tags = _parted(tags, rate_hz, channels)
        size = struct.pack("<I", UNKNOWN_BYTES)
        chunks = _format(rate_hz, channels) + _kept(wave) + _info(tags)
        self._send, self._unsent_header = send, b"RIFF" + size + b"WAVE" + chunks + b"data" + size

    def write(self, audio: Floats) -> None:
        data, self._unsent_header = self._unsent_header + audio.astype("<f4", copy=False).tobytes(), b""
        self._send(data)


class WavFile:
    """`frames` is about how many will come. Unless they are few, room is left to become an RF64."""

    def __init__(self, file: BinaryIO, rate_hz: int, channels: int, frames: int | None, tags: Tags) -> None:
        self._file, self._frame_bytes, self._frames = file, channels * SAMPLE_BYTES, 0
        self._may_be_long = frames is None or frames * self._frame_bytes > SURELY_SHORT_BYTES
        self._wave, self._tags = _parted(tags, rate_hz, channels)
        self._meter = FileMeter(rate_hz, channels) if states_loudness(self._wave.body(b"bext")) else None
        file.write(self._header(0))

    def write(self, audio: Floats) -> None:
        self._file.write(audio.astype("<f4", copy=False).tobytes())
        self._frames += len(audio)
        if self._meter:
            self._meter.add(audio)

    def finish(self) -> None:
        self._file.write(_id3(self._tags))
        if self._meter:
            self._wave = _with_loudness(self._wave, self._meter)
        header = self._header(self._file.tell())
        self._file.seek(0)
        self._file.write(header)

    def _header(self, file_bytes: int) -> bytes:
        sizes = max(file_bytes - 8, 0), self._frames * self._frame_bytes, self._frames
        if sizes[0] <= LARGEST_WAV_BYTES:
            kind, first = b"RIFF", _chunk(b"JUNK", bytes(DS64.size)) * self._may_be_long
        elif self._may_be_long:
            kind, first, sizes = b"RF64", _chunk(b"ds64", DS64.pack(*sizes, 0)), (UNKNOWN_BYTES,) * 3
        else:
            raise OSError(None, "it passes 4 GB, which its input did not foretell; write a .flac")
        riff, data, frames = (struct.pack("<I", size) for size in sizes)
        # FFmpeg reads no ID3 field beside INFO or bext, so INFO gives way if it alone would hide some.
        hides_id3 = len(_info_texts(self._tags)) < len(self._tags.fields) and not self._wave.body(b"bext")
        chunks = _format(self._wave.rate_hz, self._wave.channels) + _chunk(b"fact", frames) + _kept(self._wave)
        return kind + riff + b"WAVE" + first + chunks + (b"" if hides_id3 else _info(self._tags)) + b"data" + data


def _parted(tags: Tags, rate_hz: int, channels: int) -> tuple[WaveChunks, Tags]:
    """The chunks for the new sound, and the tags that those do not state."""
    wave = tags.wave
    if not wave:
        bext = bext_from({name.lower(): tags.text(name) for name in tags.fields})
        wave = WaveChunks(rate_hz, channels, ((b"bext", bext),) if bext else ())
    elif wave.rate_hz != rate_hz:
        console.note(f"the source's WAV chunks count samples at {wave.rate_hz} Hz, not {rate_hz}, and are left out")
        return WaveChunks(rate_hz, channels, ()), tags
    fields = {name: values for name, values in tags.fields.items() if not wave.says(name.lower(), tags.text(name))}
    chapters = [] if wave.cues_are_the_chapters else tags.chapters
    return wave.for_floats(channels), replace(tags, fields=fields, chapters=chapters, wave=None)


def _with_loudness(wave: WaveChunks, meter: FileMeter) -> WaveChunks:
    figures = (round(100 * max(figure, -99.99)) if math.isfinite(figure) else UNMEASURED for figure in meter.finish())
    struct.pack_into("<5h", bext := bytearray(wave.body(b"bext")), LOUDNESS_AT, *figures)
    others = (chunk for chunk in wave.chunks if chunk[0] != b"bext")
    return replace(wave, chunks=((b"bext", bytes(bext)), *others))


def _format(rate_hz: int, channels: int) -> bytes:
    frame_bytes = channels * SAMPLE_BYTES
    return _chunk(
        b"fmt ", struct.pack("<HHIIHHH", IEEE_FLOAT, channels, rate_hz, rate_hz * frame_bytes, frame_bytes, 32, 0)
    )


def _kept(wave: WaveChunks) -> bytes:
    """FFmpeg takes a label only for a cue point that it has seen, so the labels come last."""
    labels = b"".join(body for name, body in wave.chunks if name == b"adtl")
    others = b"".join(_chunk(name, body) for name, body in wave.chunks if name != b"adtl")
    return others + (_chunk(b"LIST", b"adtl" + labels) if labels else b"")


def _info_texts(tags: Tags) -> dict[bytes, bytes]:
    texts = {chunk: tags.text(name).encode(errors="replace") for name, chunk in INFO.items()}
    return {chunk: text for chunk, text in texts.items() if 0 < len(text) < LONGEST_INFO_BYTES}


def _info(tags: Tags) -> bytes:
    texts = b"".join(_chunk(name, text + b"\0") for name, text in _info_texts(tags).items())
    return _chunk(b"LIST", b"INFO" + texts) if texts else b""


def _id3(tags: Tags) -> bytes:
    if not tags:
        return b""
    from talkover.tools.audio.tags.id3 import id3_bytes

    return _chunk(b"id3 ", id3_bytes(tags))


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)

"""The chunks of a WAV that editors and playout systems rely on. Loads no library, so a plain WAV stays quick."""

import re
import struct
from dataclasses import dataclass, replace
from typing import BinaryIO, Self

from talkover.tools import console
from talkover.tools.audio.headers import wav_chunks

Chunk = tuple[bytes, bytes]  # its name and its body

CUES = (b"cue ", b"adtl")  # a LIST goes by its kind here
KEPT = (b"bext", b"iXML", *CUES, b"plst", b"cart", b"smpl", b"inst", b"acid", b"_PMX", b"axml", b"umid", b"DISP")
TAGS = (b"INFO", b"id3 ", b"ID3 ")
# The sound itself, padding, and the peaks, overviews and checksums that a program works out again.
REMADE = (b"fmt ", b"fact", b"data", b"ds64", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl", b"ovwf", b"MD5 ")
LARGEST_CHUNK_BYTES = 1 << 26

# EBU Tech 3285: description, originator, its reference, date, time, time reference, version, UMID, five figures of
# loudness in hundredths, and spare room. The coding history follows.
BEXT = struct.Struct("<256s32s32s10s8sQH64s5h180s")
BEXT_TEXTS = {"comment": 256, "encoded_by": 32, "originator_reference": 32, "date": 10, "creation_time": 8}
BEXT_ONLY = ("time_reference", "umid", "coding_history")  # by FFmpeg's names, like those above
VERSION_AT, LOUDNESS_AT = 346, 412
UNMEASURED = 0x7FFF

_IXML_LOUDNESS = re.compile(rb"<(LOUDNESS|BWF_LOUDNESS_\w+|BWF_MAX_\w+)>.*?</\1>", re.DOTALL)
_IXML_TRACKS = re.compile(rb"<TRACK_LIST>.*?</TRACK_LIST>", re.DOTALL)
_IXML_DEPTH = re.compile(rb"(?<=<AUDIO_BIT_DEPTH>)[^<]*")


@dataclass(frozen=True)
class WaveChunks:
    """They count in samples, and name tracks, of a sound of this rate and these channels."""

    rate_hz: int
    channels: int
    chunks: tuple[Chunk, ...]
    cues_are_the_chapters: bool = False

    def body(self, name: bytes) -> bytes:
        return next((body for known, body in self.chunks if known == name), b"")

    def says(self, field: str, text: str) -> bool:
        """Whether a tag only repeats the `bext`."""
        bext = self.body(b"bext")
        return bool(bext) and (field in BEXT_ONLY or (field in BEXT_TEXTS and text.encode() in bext[:VERSION_AT]))

    def for_floats(self, channels: int) -> Self:
        """Made true of a new sound in 32 bits, whose loudness is not known yet."""
        changes = {b"bext": self._new_bext, b"iXML": self._new_ixml}
        chunks = tuple((name, changes[name](body, channels) if name in changes else body) for name, body in self.chunks)
        return replace(self, channels=channels, chunks=chunks)

    def _new_bext(self, old: bytes, channels: int) -> bytes:
        fields, history = bytearray(old[: BEXT.size].ljust(BEXT.size, b"\0")), old[BEXT.size :].partition(b"\0")[0]
        if states_loudness(old):
            struct.pack_into("<5h", fields, LOUDNESS_AT, *[UNMEASURED] * 5)
        step = f"A=PCM,F={self.rate_hz},W=32,M={'mono' if channels == 1 else 'stereo'},T=Talkover"  # EBU R 98
        return bytes(fields) + b"".join(line + b"\r\n" for line in (*history.splitlines(), step.encode()))

    def _new_ixml(self, old: bytes, channels: int) -> bytes:
        new = _IXML_DEPTH.sub(b"32", _IXML_LOUDNESS.sub(b"", old))
        return new if channels == self.channels else _IXML_TRACKS.sub(b"", new)


def states_loudness(bext: bytes) -> bool:
    return int.from_bytes(bext[VERSION_AT : VERSION_AT + 2], "little") >= 2


def bext_from(fields: dict[str, str]) -> bytes:
    """For a recorder's time that came by way of a pipe or another format. Empty if there is none."""
    if not re.fullmatch("[0-9]{1,18}", time := fields.get("time_reference", "")):
        return b""
    texts = [text if len(text := fields.get(name, "").encode()) <= most else b"" for name, most in BEXT_TEXTS.items()]
    umid = re.fullmatch("0x([0-9A-F]{64}|[0-9A-F]{128})", fields.get("umid", ""))
    fixed = BEXT.pack(*texts, int(time), 1, bytes.fromhex(umid[1] if umid else ""), *[0] * 5, b"")
    return fixed + fields.get("coding_history", "").encode()


def read_chunks(file: BinaryIO) -> list[Chunk]:
    """All but the sound and what is made from it."""
    found = []
    for name, start, size in wav_chunks(file):
        if name not in REMADE and name.isascii() and name.decode().isprintable() and size <= LARGEST_CHUNK_BYTES:
            file.seek(start)
            if len(body := file.read(size)) == size:
                found.append((body[:4], body[4:]) if name == b"LIST" else (name, body))
    return found


def kept_chunks(found: list[Chunk], name: str) -> tuple[Chunk, ...]:
    """A program's private chunk may describe the old sound. So does an `axml` that `chna` ties to the channels."""
    names = [chunk for chunk, _ in found]
    kept = set(KEPT) - ({b"axml"} if b"chna" in names else set())
    if others := [chunk for chunk in names if chunk not in (*kept, *TAGS)]:
        console.note(f"{name} has chunks that may be false of a new sound, and are left out: {_listed(others)}")
    return tuple(chunk for chunk in found if chunk[0] in kept)


def note_chunks_left_out(wave: WaveChunks | None, name: str) -> None:
    """For a result that is no WAV. There, the `bext` has become tags, and the cue points chapters."""
    if lost := [chunk for chunk, _ in (wave.chunks if wave else ()) if chunk not in (b"bext", *CUES)]:
        console.note(f"{name} cannot hold these chunks of a WAV, which are left out: {_listed(lost)}; a .wav can")


def _listed(names: list[bytes]) -> str:
    return ", ".join(dict.fromkeys(name.decode("latin-1").strip() for name in names))

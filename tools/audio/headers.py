"""The chunks of a WAV, and headers that promise less audio than their file holds."""

import os
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

MOST_CHUNKS = 1000
LARGEST_OGG_PAGE_BYTES = 65307
ID3V1_BYTES = 128

_CHUNK_NAME = re.compile(rb"[A-Za-z0-9_ ]{4}")


def wav_chunks(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """The name, start and size of each, as far as they can be followed. Another format has none."""
    position, long_size = 12, None
    if _at(file, 0, 4) not in (b"RIFF", b"RF64"):
        return
    for _ in range(MOST_CHUNKS):
        if len(head := _at(file, position, 8)) < 8:
            return
        name, size = struct.unpack("<4sI", head)
        position += 8
        if name == b"ds64":
            long_size = int.from_bytes(_at(file, position + 8, 8), "little")
        elif name == b"data" and long_size is not None:
            size = long_size
        yield name, position, size
        end = file.seek(0, os.SEEK_END)
        if position + size >= end or (name == b"data" and not _only_chunks_follow(file, position + size, end)):
            return
        position += size
        position += size % 2 and not _is_chunk(file, position, end)  # not every writer pads a chunk of odd size


def unfinished_wav_start(file: BinaryIO) -> int | None:
    """Where the samples begin, if more of them follow the end that the header states."""
    for name, start, size in wav_chunks(file):
        if name == b"data":
            return None if _only_tags_follow(file, start + size, file.seek(0, os.SEEK_END)) else start
    return None


def _only_tags_follow(file: BinaryIO, position: int, end: int) -> bool:
    if end - position < 8 or _only_chunks_follow(file, position, end):
        return True
    heads = {start: _at(file, start, 3) for start in (position, position + 1)}
    return any(head == b"ID3" or (head, end - start) == (b"TAG", ID3V1_BYTES) for start, head in heads.items())


def _only_chunks_follow(file: BinaryIO, position: int, end: int) -> bool:
    return _is_chunk(file, position, end) or _is_chunk(file, position + 1, end)


def _is_chunk(file: BinaryIO, start: int, end: int) -> bool:
    head = _at(file, start, 8)
    return bool(_CHUNK_NAME.match(head)) and start + 8 + int.from_bytes(head[4:], "little") <= end + 1


def is_chained_ogg(file: BinaryIO) -> bool:
    """A recording of an internet station starts a new stream with each song."""
    first, end = _at(file, 0, 18), file.seek(0, os.SEEK_END)
    if not first.startswith(b"OggS"):
        return False
    last_page = _at(file, max(end - LARGEST_OGG_PAGE_BYTES, 0), LARGEST_OGG_PAGE_BYTES).rpartition(b"OggS\0")[2]
    return last_page[9:13] != first[14:18]


def mp3_states_its_length(file: BinaryIO) -> bool:
    """libsndfile stops where a Xing frame says, though more files may be joined on. Without one it guesses."""
    position = 0
    while (tag := _at(file, position, 10)).startswith(b"ID3"):
        position += 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(tag[6:])))
    xing = re.search(b"(?:Xing|Info)...[\3\7\13\17]....(....)", _at(file, position, 64), re.DOTALL)  # counts bytes
    unstated_bytes = file.seek(0, os.SEEK_END) - position - int.from_bytes(xing[1] if xing else b"", "big")
    return xing is not None and unstated_bytes <= ID3V1_BYTES


def _at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)

"""Headers that promise less audio than their file holds."""

import os
import re
import struct
from typing import BinaryIO

MOST_CHUNKS = 1000
LARGEST_OGG_PAGE_BYTES = 65307
ID3V1_BYTES = 128

_CHUNK_NAME = re.compile(rb"[A-Za-z0-9_ ]{4}")


def unfinished_wav_start(file: BinaryIO) -> int | None:
    """Where the samples begin, if more of them follow the end that the header states."""
    end, position, long_size = file.seek(0, os.SEEK_END), 12, None
    if _at(file, 0, 4) not in (b"RIFF", b"RF64"):
        return None
    for _ in range(MOST_CHUNKS):
        if position + 8 > end:
            break
        name, size = struct.unpack("<4sI", _at(file, position, 8))
        position += 8
        if name == b"ds64":
            long_size = int.from_bytes(_at(file, position + 8, 8), "little")
        elif name == b"data":
            stated_end = position + (size if long_size is None else long_size)
            return None if _only_tags_follow(file, stated_end, end) else position
        position += size + size % 2
    return None


def _only_tags_follow(file: BinaryIO, position: int, end: int) -> bool:
    if end - position < 8:
        return True
    for start in (position, position + 1):  # not every writer pads a chunk of odd size
        head = _at(file, start, 8)
        fits = start + 8 + int.from_bytes(head[4:], "little") <= end + 1
        if (_CHUNK_NAME.match(head) and fits) or head[:3] == b"ID3" or (head[:3], end - start) == (b"TAG", ID3V1_BYTES):
            return True
    return False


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

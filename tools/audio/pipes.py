"""Standard input and output in the place of files."""

import os
import queue
import signal
import struct
import sys
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from talkover.dsp.errors import TalkoverError
from talkover.dsp.native.records import Floats

T = TypeVar("T")

STANDARD = Path("-")
STDIN, STDOUT = 0, 1
ITEMS_AHEAD = 16
UNKNOWN_BYTES = 0xFFFFFFFF  # a WAV of this size lasts until its pipe closes
IEEE_FLOAT, SAMPLE_BYTES = 3, 4


def input_name(path: Path) -> str:
    return "standard input" if path == STANDARD else str(path)


def input_file(path: Path) -> Path:
    """Standard input that is redirected from a file can be read like that file."""
    return Path("/dev/stdin") if path == STANDARD else path


def read_ahead(items: Iterator[T]) -> Iterator[T]:
    """Draws the items in another thread. A library that waits on a quiet pipe would not let Ctrl-C through."""
    ready: queue.Queue[tuple[T] | Exception] = queue.Queue(ITEMS_AHEAD)

    def draw() -> None:
        try:
            while True:
                ready.put((next(items),))
        except Exception as error:
            ready.put(error)

    threading.Thread(target=draw, daemon=True).start()
    while isinstance(item := ready.get(), tuple):
        yield item[0]
    if not isinstance(item, StopIteration):
        raise item


class WavStream:
    """WAV on standard output. libsndfile writes none to a pipe, where the sizes cannot be filled in afterwards."""

    def __init__(self, rate_hz: int, channels: int, info: Mapping[bytes, str]) -> None:
        if os.isatty(STDOUT):
            raise TalkoverError("-o - writes WAV, and this is a terminal; pipe it into a player, or name a file")
        frame_bytes = channels * SAMPLE_BYTES
        shape = struct.pack("<HHIIHHH", IEEE_FLOAT, channels, rate_hz, rate_hz * frame_bytes, frame_bytes, 32, 0)
        texts = b"".join(_chunk(name, text.encode(errors="replace") + b"\0") for name, text in info.items())
        chunks = _chunk(b"fmt ", shape) + (_chunk(b"LIST", b"INFO" + texts) if texts else b"")
        size = struct.pack("<I", UNKNOWN_BYTES)
        self._unsent_header = b"RIFF" + size + b"WAVE" + chunks + b"data" + size

    def write(self, audio: Floats) -> None:
        data, self._unsent_header = memoryview(self._unsent_header + audio.astype("<f4").tobytes()), b""
        try:
            while data:
                data = data[os.write(STDOUT, data) :]
        except (BrokenPipeError, ConnectionResetError):
            sys.exit(128 + signal.SIGPIPE)
        except OSError as error:
            raise TalkoverError(f"cannot write to standard output: {error.strerror}") from error


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)

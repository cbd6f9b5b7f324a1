"""Standard input and output in the place of files."""

import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from talkover.dsp.errors import TalkoverError

T = TypeVar("T")

STANDARD = Path("-")
STDIN, STDOUT = 0, 1
ITEMS_AHEAD = 16
STANDING_IN: dict[Path, str] = {}  # copies of pipes, and the names of those


def input_name(path: Path) -> str:
    return "standard input" if path == STANDARD else STANDING_IN.get(path, str(path))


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


def check_standard_output() -> None:
    if os.isatty(STDOUT):
        raise TalkoverError("-o - writes WAV, and this is a terminal; pipe it into a player, or name a file")


def send_to_standard_output(data: bytes) -> None:
    unsent = memoryview(data)
    try:
        while unsent:
            unsent = unsent[os.write(STDOUT, unsent) :]
    except (BrokenPipeError, ConnectionResetError):
        sys.exit(128 + signal.SIGPIPE)
    except OSError as error:
        raise TalkoverError(f"cannot write to standard output: {error.strerror}") from error

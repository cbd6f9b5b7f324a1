"""Standard output and error that never wait and never fail. A full pipe or a stopped terminal must hold nothing up."""

import contextlib
import io
import os
import queue
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO

MOST_WAITING = 2000  # writes; any more are dropped
DRAIN_S = 0.1


class Spool(io.TextIOBase):
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._waiting: queue.SimpleQueue[bytes | threading.Event] = queue.SimpleQueue()
        threading.Thread(target=self._pass_on, args=(stream.fileno(),), name="spool", daemon=True).start()

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return self._stream.encoding

    def fileno(self) -> int:
        return self._stream.fileno()

    def isatty(self) -> bool:
        return self._stream.isatty()

    def write(self, text: str) -> int:
        if self._waiting.qsize() < MOST_WAITING:
            self._waiting.put(text.encode(self.encoding, "backslashreplace"))
        return len(text)

    def drain(self) -> None:
        self._waiting.put(drained := threading.Event())
        drained.wait(DRAIN_S)

    def _pass_on(self, descriptor: int) -> None:
        while True:
            if isinstance(item := self._waiting.get(), threading.Event):
                item.set()
                continue
            with contextlib.suppress(OSError):
                while item:
                    item = item[os.write(descriptor, item) :]


@contextlib.contextmanager
def spooled_output() -> Iterator[None]:
    with contextlib.ExitStack() as held:
        for stream, redirect in ((sys.stdout, contextlib.redirect_stdout), (sys.stderr, contextlib.redirect_stderr)):
            if stream:  # None if we were started with it closed
                spool: Any = Spool(stream)
                held.callback(spool.drain)
                held.enter_context(redirect(spool))
        yield

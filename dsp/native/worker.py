"""Compiles entries in another process, so that the one on air never holds numba or LLVM, and never waits for them.

Images come back through a pipe: the cache may be read-only or full.
"""

import contextlib
import ctypes
import os
import pickle
import signal
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from typing import IO, Self, cast

from talkover.dsp.native.image import Image
from talkover.dsp.native.kernels import CompileError, Entry

_PR_SET_PDEATHSIG = 1
_LAST_WORDS_BYTES = 300
_STACK_SLOTS = 1 << 16


class Worker:
    """For one thread. Its process starts when it is needed, and again after an entry has brought it down."""

    def __init__(self, niceness: int = 0) -> None:
        self._niceness = niceness
        self._process: subprocess.Popen[bytes] | None = None
        self._held = contextlib.ExitStack()

    def fill(self, entry: Entry) -> None:
        """Gives the entry its image, or else its `failure`."""
        try:
            entry.image, entry.failure = self._image_of(entry), None
        except CompileError as error:
            entry.failure = error

    def _image_of(self, entry: Entry) -> Image:
        try:
            process = self._process = self._process or self._start()
            requests, answers = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
            pickle.dump((entry.function.__module__, entry.function.__name__), requests)
            requests.flush()
            fingerprint, image_or_cause = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            cause = self._why_it_ended(self._process) if self._process else f"the compiler does not start: {error}"
            self.close()
            raise CompileError(entry.title, cause) from error
        if fingerprint != entry.fingerprint:
            raise CompileError(entry.title, "Talkover or numba has been changed since the start; restart Talkover")
        if isinstance(image_or_cause, str):
            raise CompileError(entry.title, image_or_cause)
        return Image.from_bytes(image_or_cause)

    def _start(self) -> subprocess.Popen[bytes]:
        # Unlike a pipe, this cannot fill up and stop the process. Nor does it need a disk that can be written.
        self._errors = self._held.enter_context(os.fdopen(os.memfd_create("errors"), "rb"))
        # Without preexec_fn Python uses vfork. A fork would make the audio thread fault on each page that it writes.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(os.getpid()), str(self._niceness)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            process_group=0,
        )
        self._held.enter_context(process)
        self._held.callback(process.kill)
        return process

    def _why_it_ended(self, process: subprocess.Popen[bytes]) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(1)
        if (status := process.returncode or 0) == -signal.SIGKILL:
            return "the compiler's process was killed; free some memory, as there may be too little"
        self._errors.seek(0)
        last_words = self._errors.read().strip().rpartition(b"\n")[2][:_LAST_WORDS_BYTES].decode(errors="replace")
        how = signal.strsignal(-status) if status < 0 else f"status {status}"
        return f"the compiler's process ended ({how}){': ' * bool(last_words)}{last_words}"

    def close(self) -> None:
        self._process = None
        with contextlib.suppress(BrokenPipeError):  # a request that was never read
            self._held.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _serve(parent: int, niceness: int) -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:  # it ended while we were starting
        return
    os.nice(niceness)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # if memory runs out, end this and not the audio
    sys.modules["scipy"] = None  # type: ignore[assignment]  # numba loads it wherever it finds it
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        module, name = pickle.load(sys.stdin.buffer)
        entry = getattr(import_module(module), name)
        try:
            image_or_cause = entry.image.to_bytes()
        except CompileError as error:
            image_or_cause = error.cause
        pickle.dump((entry.fingerprint, image_or_cause), answers)
        answers.flush()


if __name__ == "__main__":
    # Python maps its stack in pieces of 16 kB and unmaps each on return, which numba's deep calls make it do all the
    # time. A first frame this large gets a piece of twice its size, and all the others fit in the rest of it.
    _serve.__code__ = _serve.__code__.replace(co_stacksize=_STACK_SLOTS)
    _serve(*map(int, sys.argv[1:]))

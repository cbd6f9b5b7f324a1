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
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import IO, cast

from talkover.dsp.native.image import Image
from talkover.dsp.native.kernels import Entry

_PR_SET_PDEATHSIG = 1


@contextlib.contextmanager
def worker(niceness: int = 0) -> Iterator[Callable[[Entry], None]]:
    """Yields a function that gives an entry its image, or raises ChildProcessError."""
    # Without preexec_fn Python uses vfork. A fork would make the audio thread fault on each page that it writes.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(os.getpid()), str(niceness)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        process_group=0,
    )
    requests, answers = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)

    def fill(entry: Entry) -> None:
        try:
            pickle.dump((entry.function.__module__, entry.function.__name__), requests)
            requests.flush()
            fingerprint, image = pickle.load(answers)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            raise ChildProcessError("the compiler's process ended early; there may be too little memory") from error
        if fingerprint != entry.fingerprint:
            raise ChildProcessError("Talkover's files have changed since it started; restart it")
        entry.image = Image.from_bytes(image)

    with process:
        try:
            yield fill
        finally:
            process.kill()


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
        pickle.dump((entry.fingerprint, entry.image.to_bytes()), answers)
        answers.flush()


if __name__ == "__main__":
    _serve(*map(int, sys.argv[1:]))

"""A jackd of our own, with no sound card."""

import contextlib
import ctypes
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Self

from talkover.dsp.errors import TalkoverError
from talkover.realtime.jack.sockets import server_listens

# jackd has room for 8 servers, and frees the place of a killed one only when its name is used again.
NAMES = tuple(f"talkover-private-{number}" for number in range(6))
PATIENCE_S, LONGEST_LOOK_S = 30, 2
CLIENT_TIMEOUT_MS = 5000
PR_SET_PDEATHSIG = 1

_prctl = ctypes.CDLL(None).prctl


def wait_until(condition: Callable[[], object], what: str, patience_s: float = PATIENCE_S) -> None:
    """A stretch in which this process was stopped or starved uses up little of the patience."""
    looked_s = time.monotonic()
    while not condition():
        patience_s -= min(time.monotonic() - looked_s, LONGEST_LOOK_S)
        if patience_s < 0:
            raise TalkoverError(f"gave up waiting for {what}")
        looked_s = time.monotonic()
        time.sleep(0.01)


def end_with_parent() -> None:
    """A `preexec_fn`: the child is stopped even if we are killed."""
    _prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


def launch(command: list[str], log: IO[str], environment: Mapping[str, str] | None = None) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=log,
        env=environment,
        start_new_session=True,  # Ctrl-C must reach its clients first
        preexec_fn=end_with_parent,
    )


def end(process: subprocess.Popen[bytes], number: int = signal.SIGTERM) -> None:
    process.send_signal(number)
    try:
        process.wait(PATIENCE_S)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def listens(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(path) == 0


@contextlib.contextmanager
def _free_name() -> Iterator[str]:
    for name in NAMES:
        with socket.socket(socket.AF_UNIX) as claim:  # an abstract socket is a lock that dies with us
            try:
                claim.bind(f"\0{name}-{os.getuid()}")
            except OSError:
                continue
            yield name
            return
    raise TalkoverError(f"{len(NAMES)} private JACK servers are running already; wait for one to finish")


class PrivateServer:
    """In `lockstep` it waits for late clients, so a busy machine loses no samples; a sound card would not."""

    def __init__(self, rate_hz: int = 48000, period_frames: int = 128, lockstep: bool = True) -> None:
        self.rate_hz, self.period_frames, self._lockstep = rate_hz, period_frames, lockstep
        self._held = contextlib.ExitStack()

    def __enter__(self) -> Self:
        if not shutil.which("jackd"):
            raise TalkoverError("jackd is not installed; on Debian, run: sudo apt install jackd2")
        with contextlib.ExitStack() as held:
            self.name = held.enter_context(_free_name())
            self._log = held.enter_context(tempfile.TemporaryFile("a+", errors="replace"))
            self.start()
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            self.stop()

    @property
    def environment(self) -> dict[str, str]:
        """For a program that should join this server."""
        return {**os.environ, "JACK_DEFAULT_SERVER": self.name, "JACK_NO_START_SERVER": "1"}

    def start(self) -> None:
        try:
            self._start()
        except TalkoverError:  # once in a long while, among other servers, a jackd dies at birth without a word
            self.stop(signal.SIGKILL)
            self._start()

    def _start(self) -> None:
        command = ["jackd", "-n", self.name, *(["--sync", "-t", str(CLIENT_TIMEOUT_MS)] if self._lockstep else [])]
        self.process = launch(
            [*command, "-d", "dummy", "-r", str(self.rate_hz), "-p", str(self.period_frames)], self._log
        )
        wait_until(self._answers, "jackd to start")

    def stop(self, number: int = signal.SIGTERM) -> None:
        end(self.process, number)

    def last_words(self, lines: int) -> list[str]:
        self._log.seek(0)
        return self._log.read().splitlines()[-lines:]

    def _answers(self) -> bool:
        if self.process.poll() is not None:
            raise TalkoverError(f"jackd did not start: {' '.join(self.last_words(2))}")
        return server_listens(self.name)  # libjack serves one server a process, so not by it

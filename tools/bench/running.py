"""`talkover run` as a process of its own, seen from outside."""

import contextlib
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from talkover.dsp.errors import TalkoverError
from talkover.realtime.osc.packets import Message, decode, encode
from talkover.tools.rig.pipewire import PrivatePipeWire
from talkover.tools.rig.server import PATIENCE_S, PrivateServer, end_with_parent

LOOPBACK = "127.0.0.1"


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def private_home() -> Iterator[None]:
    """Keeps what is started in the block away from the user's saved state."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, XDG_STATE_HOME=folder):
        yield


class Running:
    def __init__(self, process: subprocess.Popen[str], osc: socket.socket, web_port: int) -> None:
        self.process, self.osc, self.web_port = process, osc, web_port

    def ask(self, address: str) -> Message:
        self.osc.send(encode(Message(address)))
        try:
            return decode(self.osc.recv(4096))[0]
        except TimeoutError as error:
            raise TalkoverError(f"talkover run did not answer {address}") from error

    def resident_mb(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) * 1024 / 1e6

    def cpu_s(self) -> float:
        user, system = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def running(server: PrivateServer | PrivatePipeWire, *words: str) -> Iterator[Running]:
    """Yields once it is on air."""
    port, web_port = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_STREAM)
    command = [sys.executable, "-m", "talkover.tools", "run", f"--osc-port={port}", f"--web-port={web_port}", *words]
    with (
        subprocess.Popen(
            command, env=server.environment, stderr=subprocess.PIPE, text=True, preexec_fn=end_with_parent
        ) as process,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as osc,
    ):
        try:
            line = ""
            for line in process.stderr or ():
                if "on air" in line:
                    break
            else:
                raise TalkoverError(f"talkover run did not start: {line.strip()}")
            threading.Thread(target=deque, args=(process.stderr, 0), daemon=True).start()  # a full pipe would block it
            osc.settimeout(PATIENCE_S)
            osc.connect((LOOPBACK, port))
            yield Running(process, osc, web_port)
        finally:
            process.terminate()
            process.wait()


def move_fader(osc: socket.socket, per_s: int, seconds: float) -> None:
    """Sweep `mixer.clarity` up and down, at a steady number of messages a second."""
    sweep = [encode(Message("/mixer/clarity", (10 + abs(step) / 50,))) for step in range(-250, 250)]
    started_s = time.monotonic()
    for count in range(round(per_s * seconds)):
        time.sleep(max(started_s + count / per_s - time.monotonic(), 0))
        osc.send(sweep[count % len(sweep)])

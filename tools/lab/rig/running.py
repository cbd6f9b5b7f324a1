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
from http.client import HTTPConnection
from pathlib import Path
from unittest import mock

from talkover.dsp.errors import TalkoverError
from talkover.realtime.control.osc.packets import Message, decode, encode
from talkover.realtime.readings import Status
from talkover.tools.lab.rig.pipewire import PrivatePipeWire
from talkover.tools.live.private_server import PATIENCE_S, PrivateServer, end_with_parent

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

    def load_page(self) -> None:
        """The web server starts after the audio. Until it has, memory is still growing."""
        with contextlib.closing(HTTPConnection(LOOPBACK, self.web_port, PATIENCE_S)) as web:
            web.request("GET", "/")
            web.getresponse().read()

    def ask(self, address: str) -> Message:
        """Again and again, because a flood on a busy machine can overflow its socket."""
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as asker:  # of its own, so no late answer is left over
            asker.connect(self.osc.getpeername())
            asker.settimeout(1)
            for _ in range(PATIENCE_S):
                asker.send(encode(Message(address)))
                with contextlib.suppress(TimeoutError):
                    return decode(asker.recv(4096))[0]
        raise TalkoverError(f"talkover run does not answer {address}")

    def status(self) -> Status:
        return Status._make(self.ask("/status").arguments)

    def cpu_s(self) -> float:
        user, system = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def resident_mb(self, kind: str = "VmRSS") -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(rf"{kind}:\s*(\d+)", status)[0]) * 1024 / 1e6


@contextlib.contextmanager
def running(server: PrivateServer | PrivatePipeWire, *words: str) -> Iterator[Running]:
    """Yields once it is on air."""
    port, web_port = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_STREAM)
    ports = (f"--osc-port={port}", f"--web-port={web_port}")
    command = [sys.executable, "-m", "talkover.tools", "run", *ports, *words]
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

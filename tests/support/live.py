"""A real `talkover run` on a private server, and an OSC app to talk to it."""

import contextlib
import fcntl
import re
import select
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from command import PATIENCE_S, TALKOVER
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from talkover.dsp.native.records import allocate
from talkover.realtime.jack import libjack
from talkover.realtime.readings import Status
from talkover.tools.doctor.server import Cycles, count_cycle
from talkover.tools.live.private_server import end, end_with_parent, launch, wait_until

PORTS_OF_A_TEST = ("--osc-port", "0", "--web-port", "0")


class Running:
    """`with Running(server.environment, "formant", "--set", ...) as talkover:`"""

    def __init__(self, environment, *words, until="on air", within=()):
        self.environment, self._until = environment, until
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [*within, TALKOVER, "run", *PORTS_OF_A_TEST, *map(str, words)],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            preexec_fn=end_with_parent,
        )

    def __enter__(self):
        self.wait_for_log(self._until)
        self.osc_port = int(self.wait_for_log(r"OSC on UDP [\d.]+:(\d+)")[0])
        return self

    def __exit__(self, *_):
        self.process.terminate()
        code = self.process.wait(30)
        with self._log:
            assert code in (0, -9) and "Traceback" not in self.log, self.log

    @property
    def log(self):
        return Path(self._log.name).read_text()

    @property
    def web_port(self):
        return int(self.wait_for_log(r"page is at http://localhost:(\d+)")[0])

    def wait_for_log(self, pattern, count=1):
        def found():
            return len(re.findall(pattern, self.log)) >= count

        wait_until(lambda: found() or self.process.poll() is not None, repr(pattern), PATIENCE_S)
        assert found(), self.log
        return re.findall(pattern, self.log)

    def oscsend(self, address, *typed_arguments):
        subprocess.run(["oscsend", "127.0.0.1", str(self.osc_port), address, *map(str, typed_arguments)], check=True)


class OscApp:
    def __init__(self, port, host="127.0.0.1", bound=None):
        self.socket = bound or socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        if not bound:
            self.socket.bind((host, 0))
        self.socket.settimeout(30)
        self.port, self._server = self.socket.getsockname()[1], (host, port)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send_raw(self, packet):
        self.socket.sendto(packet, self._server)

    def send(self, address, *arguments):
        builder = OscMessageBuilder(address)
        for argument in arguments:
            builder.add_arg(argument)
        self.send_raw(builder.build().dgram)

    def receive(self):
        message = OscMessage(self.socket.recv(65536))
        return message.address, message.params

    def drain(self):
        """A subscriber that is not read soon has its buffer full of meters, and loses what comes next."""
        while select.select([self.socket], [], [], 0)[0]:
            self.socket.recv(65536)

    def expect(self, address):
        for _ in range(20000):
            found, arguments = self.receive()
            if found == address:
                return arguments
        raise AssertionError(f"{address} never came")

    def ask(self, address):
        self.send(address)
        return self.expect(address)

    def status(self):
        return Status(*self.ask("/status"))


@contextlib.contextmanager
def program(server, *words):
    process = launch(list(map(str, words)), sys.stderr, server.environment)
    try:
        yield process
    finally:
        end(process, signal.SIGKILL)


@contextlib.contextmanager
def idle_client(server, name, inputs=(), outputs=()):
    """Not yet active. It needs a callback: jackd never wakes a client without one, and stalls if that is connected."""
    cycles = allocate(Cycles)
    with contextlib.closing(libjack.open_client(name, server.name)) as client:
        for ports, names in ((client.inports, inputs), (client.outports, outputs)):
            for port in names:
                ports.register(port)
        libjack.set_callback(client, "jack_set_process_callback", count_cycle, cycles)
        yield client


def jack_tool(environment, *words):
    """One at a time: libjack names a client's socket without the server, so two `jack_lsp` would take each other's."""
    with Path(__file__).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return subprocess.run(list(map(str, words)), env=environment, capture_output=True, text=True, check=True).stdout


def connections(environment, port):
    lines = jack_tool(environment, "jack_lsp", "-c", port).splitlines()
    return sorted(line.strip() for line in lines if line.startswith(" "))

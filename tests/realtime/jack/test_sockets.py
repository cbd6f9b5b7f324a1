"""Opening a client whose name jack2 has already given to a socket."""

import contextlib
import subprocess
import sys

from command import PATIENCE_S, refusal
from live import PORTS_OF_A_TEST, jack_tool

from talkover.realtime.jack import libjack
from talkover.realtime.jack.sockets import turn_to_open, would_displace_server
from talkover.tools.live.private_server import PrivateServer, end_with_parent

OPEN_OFTEN = """
import os
from talkover.realtime.jack.libjack import open_client

open_client(f"first-{os.getpid()}").close()
print("ready", flush=True)
input()
for _ in range(30):
    open_client("namesake").close()
"""


@contextlib.contextmanager
def opener(server):
    """It has found its library, and waits for a line."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    command = [sys.executable, "-c", OPEN_OFTEN]
    with subprocess.Popen(command, env=server.environment, preexec_fn=end_with_parent, **pipes) as process:
        try:
            assert process.stdout.readline() == b"ready\n"
            yield process
        finally:
            process.kill()


def test_namesakes_that_open_at_once_on_two_servers_both_get_in(server):
    with PrivateServer() as other, opener(server) as first, opener(other) as second:
        for process in (first, second):
            process.stdin.write(b"\n")
        assert (first.wait(PATIENCE_S), second.wait(PATIENCE_S)) == (0, 0)


def test_a_namesake_whose_server_hangs_does_not_keep_us_out(server):
    with turn_to_open("stuck"):
        opening = "from talkover.realtime.jack.libjack import open_client; open_client('stuck').close()"
        subprocess.run([sys.executable, "-c", opening], env=server.environment, timeout=PATIENCE_S, check=True)


def test_the_name_of_a_server_is_refused_and_the_server_stays_open(server):
    line = refusal("run", *PORTS_OF_A_TEST, "--name", server.name, env=server.environment)
    assert f"a jackd is named {server.name}" in line
    assert "system:playback_1" in jack_tool(server.environment, "jack_lsp")


def test_a_servers_name_is_free_for_a_client_that_goes_on_to_pipewire(server):
    assert would_displace_server(server.name, server.name)
    assert not would_displace_server(server.name, "talkover-absent")


def test_a_try_that_is_spoilt_is_made_again_while_the_server_listens(server, monkeypatch):
    libjack.open_client("first", server.name).close()
    jack, names = libjack.jack_module(), iter(["x" * 500, "second"])  # libjack refuses the first
    real = jack.Client
    monkeypatch.setattr(jack, "Client", lambda _, **options: real(next(names), **options))
    with contextlib.closing(libjack.open_client("second", server.name)) as client:
        assert client.name == "second"

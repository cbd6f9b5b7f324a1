"""How a run ends, whatever has become of its terminal or its output."""

import contextlib
import os
import pty
import signal
import socket
import subprocess
import termios

import pytest
from command import PATIENCE_S, TALKOVER
from live import OscApp, jack_tool

from talkover.tools.lab.rig.running import free_port
from talkover.tools.live.private_server import end_with_parent, wait_until


@contextlib.contextmanager
def run(server, output, *words, before=()):
    """Yields the process and an OSC app, once it is on air."""
    port = free_port(socket.SOCK_DGRAM)
    command = [*before, TALKOVER, "run", "--web-port=0", f"--osc-port={port}", *map(str, words)]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), output)
    environment = server.environment | {"TERM": "xterm"}
    with subprocess.Popen(command, env=environment, preexec_fn=end_with_parent, **streams) as process:
        os.close(output)
        try:
            wait_until(lambda: "talkover:out_R" in jack_tool(server.environment, "jack_lsp"), "our ports", PATIENCE_S)
            with OscApp(port) as app:
                wait_until(lambda: app.status().rate_hz, "the audio")
                yield process, app
        finally:
            process.kill()


def reloads(process, app, config, clarity):
    config.write_text(f'set = ["mixer.clarity={clarity}"]')
    process.send_signal(signal.SIGHUP)
    wait_until(lambda: app.ask("/mixer/clarity") == [clarity], "the reload")


@pytest.mark.parametrize("nohup", [(), ("nohup",)])
def test_a_run_ends_with_its_terminal_unless_it_is_under_nohup(server, tmp_path, monkeypatch, nohup):
    monkeypatch.chdir(tmp_path)
    (config := tmp_path / "studio.toml").touch()
    screen, terminal = pty.openpty()
    before = ("env", "--default-signal=HUP", "setsid", "--ctty", *nohup)  # the tests themselves may be under nohup
    with run(server, terminal, "--config", config, before=before) as (process, app):
        reloads(process, app, config, 3)
        os.close(screen)
        if nohup:
            reloads(process, app, config, 4)
            process.terminate()
        assert process.wait(30) == 0


@pytest.mark.parametrize("fate", ["a full pipe", "a stopped terminal", "a closed terminal"])
def test_osc_and_sigterm_work_whatever_has_happened_to_the_output(server, tmp_path, fate):
    reader, writer = os.pipe() if fate == "a full pipe" else pty.openpty()
    kept = os.dup(writer)
    with run(server, writer, "--remember") as (process, app):
        if fate == "a stopped terminal":
            termios.tcflow(kept, termios.TCOOFF)
        elif fate == "a closed terminal":
            os.close(reader)
        else:
            os.read(reader, 1 << 16)
            filler = os.open(f"/proc/self/fd/{kept}", os.O_WRONLY | os.O_NONBLOCK)
            with contextlib.suppress(BlockingIOError):
                while os.write(filler, b"."):
                    pass
        app.send("/no/such/address")
        app.send("/mixer/clarity", 3)
        assert app.ask("/mixer/clarity") == [3]
        process.terminate()
        assert process.wait(30) == 0
    assert '"mixer.clarity": 3' in (tmp_path / "state/talkover/talkover/state.json").read_text()

"""What a station's monitoring and systemd see of a run, in good times and bad."""

import asyncio
import contextlib
import os
import signal
import socket
from unittest import mock

import numpy as np
from live import OscApp, Running

from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.service import systemd
from talkover.realtime.settings import Settings
from talkover.tools.live.private_server import wait_until
from talkover.tools.live.tape import Tape


@contextlib.contextmanager
def hung(server):
    server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def test_status_tells_how_long_each_end_has_been_silent(server):
    with Running(server.environment, "--connect", "in=player") as talkover, OscApp(talkover.osc_port) as app:
        with Tape(np.full((64, 2), 0.1, np.float32), 0, server.name, looping=True) as tape:
            tape.roll()
            wait_until(lambda: app.status().out_silent_s < 0.1, "sound")
            app.send("/out/gain", -80)
            wait_until(lambda: (now := app.status()).out_silent_s > 0.5 > now.in_silent_s, "dead air")
            status = app.status()
            assert status.mic_silent_s >= status.uptime_s
        server.stop()
        wait_until(lambda: (now := app.status()).in_silent_s > 0.5 and now.rate_hz == 0, "silence with no server")
        server.start()
        wait_until(lambda: app.status().reconnections == 1, "the reconnection")


def test_a_service_goes_on_air_with_its_port_taken_and_takes_it_when_it_is_free(server):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        talkover = Running(server.environment | {"NOTIFY_SOCKET": "@talkover-test-unheard"}, "--osc-port", port)
        talkover.wait_for_log("on air")
    with talkover, OscApp(port) as app:
        assert "is in use" in talkover.log and app.status().reconnections == 0


def test_a_server_that_never_answers_does_not_hold_up_the_boot(monkeypatch):
    async def messages():
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(systemd.report_to_systemd(Supervisor("talkover", Settings({}, ""))), 0.1)
        return [manager.recv(4096) for _ in range(2)]

    monkeypatch.setattr(systemd, "BOOT_PATIENCE_S", 0)
    monkeypatch.setenv("NOTIFY_SOCKET", f"@talkover-boot-{os.getpid()}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as manager:
        manager.bind(f"\0talkover-boot-{os.getpid()}")
        assert asyncio.run(messages()) == [b"STATUS=no audio", b"READY=1"]


def test_a_fault_while_following_the_server_is_only_told(monkeypatch):
    monkeypatch.setattr("talkover.realtime.jack.supervisor.joined_library", lambda: mock.Mock(is_pipewire=False))
    supervisor = Supervisor("talkover", Settings({}, ""))
    switchboard = mock.Mock()
    supervisor._tend(mock.Mock(**{"follow_server.side_effect": MemoryError}), switchboard)
    assert "MemoryError" in supervisor.complaint and switchboard.keep.called


def test_a_hung_server_starves_the_watchdog_but_stops_neither_osc_nor_sigterm(server):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0talkover-test-{os.getpid()}")
        manager.settimeout(30)
        service = {"NOTIFY_SOCKET": f"@talkover-test-{os.getpid()}", "WATCHDOG_USEC": "400000"}

        def wait_for(message):
            while manager.recv(4096) != message:
                pass

        with Running(server.environment | service) as talkover, OscApp(talkover.osc_port) as app:
            for message in (b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"):
                wait_for(message)
            with hung(server):
                wait_for(b"STATUS=no audio")
                app.send("/engine/latency", "frame")  # which has to be told to the server
                uptime_s = app.status().uptime_s
                wait_until(lambda: app.status().uptime_s > uptime_s + 1, "several feeding times")
                manager.setblocking(False)
                with contextlib.suppress(BlockingIOError):
                    raise AssertionError(manager.recv(4096))
                talkover.process.terminate()
                assert talkover.process.wait(30) == 0
                assert "does not answer" in talkover.log
    server.stop(signal.SIGKILL)  # or it would wait for the client that left while it hung

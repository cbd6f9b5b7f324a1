"""Real players on a real jackd."""

import re
import signal

import numpy as np
import pytest
import soundfile
from live import OscApp, Running, connections, jack_tool, program

from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape


@pytest.fixture
def server():
    """In lockstep, jackd would wait 100 s for a killed client."""
    with PrivateServer(period_frames=1024, lockstep=False) as server:
        yield server


def mpv(server, tmp_path, *levels):
    soundfile.write(sound := tmp_path / "steady.wav", np.full((480000, len(levels)), levels), 48000)
    options = ("--no-config", "--really-quiet", "--loop", "--ao=jack", "--audio-channels=auto")
    return program(server, "mpv", *options, sound)


def wait_for_peers(server, port, *peers):
    wait_until(lambda: connections(server.environment, port) == sorted(peers), f"{port} to lead to {peers}")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_mpv_plays_once_through_us_and_gets_its_speakers_back(server, tmp_path, number):
    with mpv(server, tmp_path, 0.2, -0.1), Tape(np.zeros((8, 1)), 1, server.name) as tape:
        wait_for_peers(server, "mpv:out_1", "system:playback_2")
        tape.connect("mpv:out_1", "recorder:1")
        with Running(server.environment, "--connect", "in=mpv", "--connect", "out=system") as talkover:
            talkover.wait_for_log("mpv:out_1 now plays through us")
            wait_for_peers(server, "mpv:out_1", "talkover:in_R", "recorder:1")
            talkover.process.send_signal(number)
            wait_for_peers(server, "mpv:out_1", "system:playback_2", "recorder:1")


def test_the_centre_of_a_film_is_heard_3_db_down_on_both_sides(server, tmp_path):
    with (
        Running(server.environment, "--connect", "in=mpv", "--connect", "out=recorder") as talkover,
        mpv(server, tmp_path, 0.1, 0, 0.2, 0.5, 0, 0.05),
        Tape(np.zeros((48000, 1)), 2, server.name) as tape,
        OscApp(talkover.osc_port) as app,
    ):
        talkover.wait_for_log("connected (in|fold|out)_", 8)
        wait_until(lambda: app.status().out_silent_s < 0.1, "mpv to play")
        tape.roll()
        heard = np.median(tape.finish(), axis=0)
    assert heard == pytest.approx((0.1 + 0.2 / 2**0.5, 0.25 / 2**0.5), abs=1e-3)


def test_the_centre_of_a_film_is_told_the_same_latency_as_its_left(server, tmp_path):
    def latencies(*ports):
        listings = (jack_tool(server.environment, "jack_lsp", "-l", f"talkover:{port}") for port in ports)
        return {re.search(r"playback latency = \[ \d+ (\d+) ", listing)[1] for listing in listings}

    words = ("--connect", "in=mpv", "--connect", "out=system", "--set", "engine.latency=frame")
    with Running(server.environment, *words) as talkover, mpv(server, tmp_path, 0.1, 0, 0.2, 0.5, 0, 0.05):
        talkover.wait_for_log("connected (in|fold|out)_", 8)
        (after_us,) = latencies("out_L")
        wait_until(lambda: latencies("in_L", "fold_L", "fold_R") == {str(int(after_us) + 896)}, "the latency")

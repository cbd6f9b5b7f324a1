"""`talkover run` in a real jackd."""

import contextlib
import os
import pty
import select
import signal
import socket
import subprocess

import numpy as np
import pytest
from command import PATIENCE_S, TALKOVER, refusal
from live import PORTS_OF_A_TEST, OscApp, Running, connections, jack_tool

from talkover.dsp.engine.engine import Engine
from talkover.dsp.engine.ports import ports_for
from talkover.realtime.jack import libjack
from talkover.realtime.jack.host import Host
from talkover.realtime.jack.routing.patchbay import Patchbay
from talkover.realtime.jack.routing.ports import METADATA, peers_of
from talkover.realtime.jack.routing.rules import ConnectRule
from talkover.realtime.jack.routing.switchboard import Switchboard
from talkover.tools.demo.scene import scene
from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape

PORTS = tuple(ports_for())


def noise(frames):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (frames, 2)).astype(np.float32)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_registers_its_ports_connects_nothing_and_stops_cleanly(server, number):
    with Running(server.environment, "--name", "studio b") as talkover:
        assert jack_tool(server.environment, "jack_lsp", "-c", "studio b").splitlines() == [
            f"studio b:{p}" for p in PORTS
        ]
        talkover.process.send_signal(number)
        assert talkover.process.wait(30) == 0


@pytest.mark.parametrize(("rate_hz", "period"), [(48000, 128), (44100, 104), (16000, 16), (192000, 4096)])
def test_music_lands_in_the_same_cycle_bit_for_bit(rate_hz, period):
    audio = noise(rate_hz // 2)
    with PrivateServer(rate_hz, period) as server, Running(server.environment), Tape(audio, 2, server.name) as tape:
        tape.insert("talkover")
        tape.roll()
        assert np.array_equal(tape.finish(), audio)


@pytest.mark.slow
def test_live_gives_the_samples_of_a_render():
    tracks = scene(48000)[72000:192000]
    with PrivateServer(48000, 256) as server, Running(server.environment), Tape(tracks, 2, server.name) as tape:
        tape.insert("talkover")
        tape.roll()
        live = tape.finish()
    rendered, _ = Engine(48000).process(tracks[:, :2], tracks[:, 2:] * np.float32([1, 0]))
    assert np.abs(live - tracks[:, :2] - tracks[:, 2:]).max() > 0.05
    assert np.array_equal(live, rendered)


def test_the_period_changes_while_it_runs_with_no_gap(server):
    audio = noise(4 * 48000)
    with Running(server.environment) as talkover, Tape(audio, 2, server.name) as tape, OscApp(talkover.osc_port) as app:
        tape.insert("talkover")
        tape.roll()
        for period in (32, 2048, 64):
            jack_tool(server.environment, "jack_bufsize", period)
            wait_until(lambda period=period: app.ask("/status")[1] == period, "the new period")
        assert np.array_equal(tape.finish(), audio)


def test_oscsend_moves_a_fader_on_air_without_a_click(server):
    steady = np.full((5 * 48000, 2), 0.5, np.float32)
    with Running(server.environment) as talkover, Tape(steady, 2, server.name) as tape:
        talkover.wait_for_log("page is at")  # until then it is busy with imports
        tape.insert("talkover")
        tape.roll()
        wait_until(lambda: tape.transport.played > 0, "the tape")
        talkover.oscsend("/in/gain", "f", -20)
        heard = tape.finish()[:, 0]
    assert (heard[0], heard[-1]) == (0.5, pytest.approx(0.05))
    assert np.abs(np.diff(heard)).max() < 0.001


def test_the_audio_thread_needs_nothing_from_python(server):
    """One call of `sum` holds the interpreter for its whole length."""
    with Host("talkover", {}, server.name) as host:
        before = int(host.shared.cycles)
        sum(range(20_000_000))
        assert host.shared.cycles - before > 10


def test_ports_are_connected_by_name_or_pattern_even_if_they_come_later(server):
    rules = ("--connect", "in=play*", "--connect", "mic_R=system:capture_2", "--connect", "out=system")
    with Running(server.environment, *rules) as talkover, contextlib.ExitStack() as later:
        talkover.wait_for_log("no port matches in=play")
        later.enter_context(Tape(noise(10), 0, server.name))
        wanted = {"in_L": ["player:1"], "in_R": ["player:2"], "mic_L": [], "mic_R": ["system:capture_2"]}
        wanted |= {"out_L": ["system:playback_1"], "out_R": ["system:playback_2"]}
        wait_until(
            lambda: {p: connections(server.environment, f"talkover:{p}") for p in PORTS} == wanted, "the connections"
        )


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_it_comes_back_after_the_server_with_its_connections_and_settings(server, number):
    with Running(server.environment, "--connect", "out=system") as talkover, OscApp(talkover.osc_port) as app:
        jack_tool(server.environment, "jack_connect", "system:capture_1", "talkover:mic_L")
        app.send("/mixer/clarity", 14)
        talkover.wait_for_log("keeping mic_L")
        server.stop(number)
        talkover.wait_for_log("no JACK server is running; start one")
        server.start()
        talkover.wait_for_log("connected mic_L")
        wanted = ["system:capture_1", "system:playback_1", "system:playback_2"]
        wait_until(lambda: connections(server.environment, "talkover:") == wanted, "the connections")
        assert app.ask("/mixer/clarity") == [14]


def test_a_connection_that_the_user_removes_stays_removed(server):
    with Running(server.environment, "--connect", "out=system", "--connect", "in=player") as talkover:
        talkover.wait_for_log("connected out_R")
        jack_tool(server.environment, "jack_disconnect", "talkover:out_R", "system:playback_2")
        with Tape(noise(10), 0, server.name):
            talkover.wait_for_log("connected in_R and player:2")
        assert connections(server.environment, "talkover:out_R") == []


def test_patchbays_are_told_of_the_stereo_pairs(server):
    with Host("talkover", {}, server.name) as host:
        labels = [libjack.jack_module().get_properties(port.uuid) for port in host.ports.values()]
    groups, orders = ([label[METADATA + key][0].decode() for label in labels] for key in ("port-group", "order"))
    assert (groups, orders) == (["in", "in", "mic", "mic", "out", "out"], list("123456"))


def test_a_port_whose_name_is_not_utf8_hides_no_other(server):
    with Tape(noise(10), 0, server.name) as tape:
        jack = libjack.jack_module()
        assert jack._lib.jack_port_register(tape.player._ptr, b"caf\xe9", jack._AUDIO, jack._lib.JackPortIsOutput, 0)
        with Host("talkover", {}, server.name) as host:
            Switchboard(Patchbay([ConnectRule("in", "player")]), host).keep(0.0)
            wait_until(lambda: peers_of(host.ports["in_R"]) == ["player:2"], "the connection")


@pytest.mark.parametrize("unknown", [0, 2**32 - 1])
def test_a_server_that_does_not_know_its_rate_yet_is_followed_when_it_does(monkeypatch, unknown):
    with PrivateServer(44100) as server:
        monkeypatch.setattr(libjack.jack_module().Client, "samplerate", unknown)
        with Host("talkover", {}, server.name) as host:
            host.follow_server()
            monkeypatch.undo()
            host.follow_server()
            assert host.engine.rate_hz == 44100


def test_a_name_in_use_gets_one_line(server):
    with Running(server.environment):
        assert "--name" in refusal("run", *PORTS_OF_A_TEST, env=server.environment)


def test_a_port_in_use_gets_one_line():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        line = refusal("run", "--web-port", 0, "--osc-port", taken.getsockname()[1])
    assert "is in use; choose another with --osc-port" in line


def test_no_libjack_gets_one_line(tmp_path):
    hiding = "import ctypes.util\nctypes.util.find_library = lambda name: None\n"
    hiding += "from talkover.realtime.jack import libraries\nlibraries.PREFIXES = ()\n"
    (tmp_path / "sitecustomize.py").write_text(hiding)
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}:{os.environ.get('PYTHONPATH', tmp_path)}"}
    assert "apt install" in refusal("run", *PORTS_OF_A_TEST, env=environment)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--connect", "system"), "OURS=THEIRS"),
        (("--connect", "mik=system"), "did you mean mic?"),
        (("--name", "a:b"), "no colon"),
        (("--lan", "--allow", "everyone"), "192.168.1.0/24"),
    ],
)
def test_a_wrong_flag_gets_one_line(words, cause):
    assert cause in refusal("run", *words)


def test_a_terminal_shows_levels_cut_load_xruns_and_alarms(server):
    screen, terminal = pty.openpty()
    environment = server.environment | {"TERM": "xterm", "COLUMNS": "100"}
    with subprocess.Popen([TALKOVER, "run", *PORTS_OF_A_TEST], env=environment, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"NOTHING IS CONNECTED" not in shown:
            assert select.select([screen], [], [], PATIENCE_S)[0], shown
            shown += os.read(screen, 4096)
        process.terminate()
    os.close(screen)
    assert all(word in shown for word in (b"in ", b"mic ", b"out ", b"cut ", b"load ", b"xruns", b"NO SOUND OUT"))
    assert b"ON AIR" not in shown

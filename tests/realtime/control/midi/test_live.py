"""`talkover run --midi` on real servers. No hardware is at hand, so a JACK client plays the controller."""

import contextlib
import signal
from functools import partial

import pytest
from fader_box import FaderBox
from live import OscApp, Running

from talkover.realtime.control.midi.controls import BEND, CC, NOTE
from talkover.tools.lab.rig.pipewire import PrivatePipeWire
from talkover.tools.live.private_server import PrivateServer, wait_until

SERVERS = {"jackd": PrivateServer, "pipewire": PrivatePipeWire, "current": partial(PrivatePipeWire, current=True)}
SYSEX = (0xF0, *[0x31] * 300, 0xF7)
NOT_FOR_US = (SYSEX, (0xF0, 49, 0xF7), (0xF8,), (0xC0, 49), (0xA0, 49, 127), (CC + 1, 49, 127), (CC, 90, 1))


@pytest.mark.parametrize("kind", SERVERS)
def test_a_nanokontrol_works_the_desk_and_can_be_pulled_out(kind):
    """A busy PipeWire skips cycles, with their messages, so these are played until they are heard."""
    with contextlib.ExitStack() as held:
        server = held.enter_context(SERVERS[kind]())
        talkover = held.enter_context(Running(server.environment, "--studio", "--midi", "nanokontrol2"))
        app = held.enter_context(OscApp(talkover.osc_port))
        with FaderBox(server.environment, "nanoKONTROL2 [20]") as box:
            moves = (*NOT_FOR_US, (CC, 0, 95), (CC, 0, 0), (CC, 46, 127))
            wait_until(lambda: box.play(*moves) or app.ask("/mic/talkback") == [1], "talkback")
            box.expect(CC, 46, 127)
            assert app.ask("/in/gain") == [-80] and app.ask("/mic/mute") == [0]
        wait_until(lambda: app.ask("/mic/talkback") == [0], "talkback to end")
        app.send("/in/cue", 1)
        with FaderBox(server.environment, "nanoKONTROL2 [24]") as box:
            box.expect(CC, 32, 127)
        assert app.status().reconnections == 0


def test_a_mackie_is_found_by_its_alias_outlasts_a_restart_and_a_flood_and_goes_dark_at_the_end(server, tmp_path):
    with Running(server.environment, "--midi", "mackie", "--record", tmp_path) as talkover:
        server.stop(signal.SIGKILL)
        server.start()
        with FaderBox(server.environment, "hardware", alias="X-Touch:midi/1") as box:
            talkover.wait_for_log("controller hardware:.* is connected")
            box.expect(NOTE, 95, 127)
            talkover.oscsend("/mic/gain", "f", -12)
            box.expect(BEND + 1, 0, 64)
            box.play(*NOT_FOR_US * 500, (NOTE, 17, 127), (NOTE, 17, 0), *NOT_FOR_US * 500)
            box.expect(NOTE, 17, 127)
            talkover.process.terminate()
            box.expect(NOTE, 17, 0)


def test_a_reload_brings_in_an_edited_map_and_its_connection(server, tmp_path):
    (mine := tmp_path / "mine.toml").write_text('mic.mute = "note 1"')
    (config := tmp_path / "studio.toml").write_text('midi = "mine.toml"')
    with Running(server.environment, "--config", config) as talkover, FaderBox(server.environment, "Pads") as box:
        mine.write_text('out.mic = "note 2"')
        config.write_text('midi = "mine.toml"\nconnect = ["midi=pads"]')
        talkover.process.send_signal(signal.SIGHUP)
        box.expect(NOTE, 2, 127)

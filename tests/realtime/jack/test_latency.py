"""The frame renderer's latency, as other JACK clients see it."""

import re

import numpy as np
from live import Running, jack_tool

from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape

FRAME_LATENCY = 896  # at 48 kHz


def added_latencies(server):
    """Downstream and upstream, by `jack_lsp -l`."""

    def latency(port, direction):
        listing = jack_tool(server.environment, "jack_lsp", "-l", f"talkover:{port}")
        return int(re.findall(rf"{direction} latency = \[ \d+ (\d+) \]", listing)[0])

    return [
        latency("out_L", "capture") - latency("in_L", "capture"),
        latency("in_R", "playback") - latency("out_R", "playback"),
    ]


def test_jack_is_told_the_latency_and_each_change_of_it():
    words = ("dialogue", "--set", "engine.latency=frame", "--connect", "in=system", "--connect", "out=system")
    with PrivateServer() as server, Running(server.environment, *words) as talkover:
        talkover.wait_for_log("connected out_R")
        for choice, frames in (("frame", FRAME_LATENCY), ("zero", 0), ("frame", FRAME_LATENCY)):
            talkover.oscsend("/engine/latency", "s", choice)
            wait_until(lambda frames=frames: added_latencies(server) == [frames, frames], f"a latency of {frames}")


def test_the_sound_is_as_late_as_jack_is_told():
    audio = np.random.default_rng(0).uniform(-0.5, 0.5, (24000, 2)).astype(np.float32)
    with (
        PrivateServer() as server,
        Running(server.environment, "--set", "engine.latency=frame"),
        Tape(audio, 2, server.name) as tape,
    ):
        tape.insert("talkover")
        tape.roll()
        assert np.array_equal(tape.finish()[FRAME_LATENCY:], audio[:-FRAME_LATENCY])
        assert added_latencies(server) == [FRAME_LATENCY, FRAME_LATENCY]

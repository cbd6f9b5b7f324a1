"""Our devices in a real PipeWire, with no engine."""

import contextlib

import pytest

from talkover.realtime.jack.routing.desktop import Nodes, null_device
from talkover.tools.lab.rig.pipewire import PrivatePipeWire
from talkover.tools.live.private_server import wait_until


@pytest.mark.parametrize("current", [False, True])
def test_a_name_with_a_hash_reaches_pipewire_whole(current):
    name = "Studio #2"
    with (
        PrivatePipeWire(current) as pipewire,
        contextlib.closing(Nodes(null_device(name, name, "Audio/Sink"), environment=pipewire.environment)),
    ):
        wait_until(lambda: f"{name}:playback_FL" in pipewire.tool("pw-link", "--input"), "the device", 10)

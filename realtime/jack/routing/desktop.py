"""Devices for a PipeWire desktop: a sink that players send music to, and a source that OBS or a call can pick.

They belong to a `pw-cli` that ends when its input does, so they go with us even if we are killed.
"""

import contextlib
import glob
import json
import socket
import subprocess
from collections.abc import Mapping

from talkover.dsp.errors import TalkoverError
from talkover.realtime.jack.routing.rules import ConnectRule

SINK, SOURCE = "(music in)", "(mix out)"  # these follow the client's name
PATIENCE_S = 1.0


def desktop_rules(name: str) -> list[ConnectRule]:
    return [
        ConnectRule("in", f"{glob.escape(name)} {SINK}*:monitor_*"),
        ConnectRule("out", f"{glob.escape(name)} {SOURCE}*"),
    ]


def is_desktop_port(port: str) -> bool:
    return SINK in port or SOURCE in port


def null_device(node: str, description: str, media_class: str) -> dict[str, object]:
    """What goes in comes out in the same cycle."""
    return {
        "factory.name": "support.null-audio-sink",
        "node.name": node,
        "node.description": description,
        "media.class": media_class,
        "audio.position": "FL,FR",
        "monitor.channel-volumes": True,  # the desktop's volume slider works
    }


class Nodes:
    """PipeWire nodes with these properties, until they are closed."""

    def __init__(self, *nodes: Mapping[str, object], environment: Mapping[str, str] | None = None) -> None:
        self._commands, its_input = socket.socketpair()  # at the end of a pipe, pw-cli spins instead of ending
        try:
            self._owner = subprocess.Popen(
                ["pw-cli"],
                stdin=its_input.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=environment,
                start_new_session=True,  # Ctrl-C must let us fade out first
            )
        except FileNotFoundError as error:
            raise TalkoverError("--desktop needs pw-cli; on Debian, run: sudo apt install pipewire-bin") from error
        finally:
            its_input.close()
        with contextlib.suppress(ConnectionError):  # the server has gone, which `exist` will tell
            for properties in nodes:
                text = json.dumps(properties, ensure_ascii=False).replace("#", r"\u0023")  # or it starts a comment
                self._commands.sendall(f"create-node adapter {text}\n".encode())

    @property
    def exist(self) -> bool:
        return self._owner.poll() is None

    def close(self) -> None:
        self._commands.close()
        try:
            self._owner.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._owner.kill()
            self._owner.wait()


class DesktopDevices:
    def __init__(self, name: str) -> None:
        self._sink = null_device(f"{name}.music", f"{name} {SINK}", "Audio/Sink")
        self._source = null_device(f"{name}.mix", f"{name} {SOURCE}", "Audio/Source/Virtual")
        self._nodes: Nodes | None = None
        self._due_s = 0.0

    def offer(self, now_s: float) -> None:
        """Call it often. It makes them again if their owner has died."""
        if now_s >= self._due_s and not (self._nodes and self._nodes.exist):
            self.remove()
            self._due_s = now_s + PATIENCE_S
            self._nodes = Nodes(self._sink, self._source)

    def remove(self) -> None:
        if self._nodes:
            self._nodes.close()
        self._nodes, self._due_s = None, 0.0

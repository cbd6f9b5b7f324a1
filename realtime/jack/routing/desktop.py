"""Devices for a PipeWire desktop: sinks that players send sound to, and sources that OBS or a call can pick.

They belong to a `pw-cli` that ends when its input does, so they go with us even if we are killed.
"""

import contextlib
import glob
import json
import socket
import subprocess
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from talkover.dsp.engine.ports import MINUSES
from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import MICS
from talkover.realtime.jack.routing.graph import is_input
from talkover.realtime.jack.routing.rules import ConnectRule

PATIENCE_S = 1.0


class Device(NamedTuple):
    end: str  # of ours, which it stands for
    node: str  # this and the label follow the client's name
    label: str


_MUSIC, _MIX = Device("in", "music", "(music in)"), Device("out", "mix", "(mix out)")
_CART = Device("cart", "cart", "(cart in)")
_CALLERS = [Device(mic, mic, f"(mic {number} in)") for number, mic in enumerate(MICS[1:], 2)]
_MINUSES = [Device(minus, minus, f"(minus {number})") for number, minus in enumerate(MINUSES, 1)]
_ALL = (_MUSIC, _MIX, _CART, *_CALLERS, *_MINUSES)


def devices_for(desktop: bool, studio: bool = False, mics: int = 1) -> list[Device]:
    """A browser can take sound only from a device, so a studio offers its mix-minuses unasked."""
    devices = [_MUSIC, _MIX] if desktop else []
    if desktop and studio:
        devices += [_CART, *_CALLERS[: mics - 1]]
    return devices + _MINUSES[:mics] if studio else devices


def desktop_rules(name: str, devices: Sequence[Device]) -> list[ConnectRule]:
    return [
        ConnectRule(end, f"{glob.escape(name)} {label}*{':monitor_*' if is_input(end) else ''}")
        for end, _, label in devices
    ]


def is_desktop_port(port: str) -> bool:
    return any(device.label in port for device in _ALL)


def own_device(name: str, client: str) -> Device | None:
    """Which device of the Talkover called `name` this client is."""
    return next((device for device in _ALL if client.startswith(f"{name} {device.label}")), None)


def null_device(node: str, description: str, media_class: str, is_mono: bool = False) -> dict[str, object]:
    """What goes in comes out in the same cycle."""
    return {
        "factory.name": "support.null-audio-sink",
        "node.name": node,
        "node.description": description,
        "media.class": media_class,
        "audio.position": "MONO" if is_mono else "FL,FR",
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
            raise TalkoverError(
                "the devices of --desktop and --studio need pw-cli; on Debian, run: sudo apt install pipewire-bin"
            ) from error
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
    def __init__(self, name: str, devices: Sequence[Device]) -> None:
        self._properties = [
            null_device(
                f"{name}.{node}",
                f"{name} {label}",
                "Audio/Sink" if is_input(end) else "Audio/Source/Virtual",
                is_mono=end in (*MICS, *MINUSES),
            )
            for end, node, label in devices
        ]
        self._nodes: Nodes | None = None
        self._due_s = 0.0

    def offer(self, now_s: float) -> None:
        """Call it often. It makes them again if their owner has died."""
        if self._properties and now_s >= self._due_s and not (self._nodes and self._nodes.exist):
            self.remove()
            self._due_s = now_s + PATIENCE_S
            self._nodes = Nodes(*self._properties)

    def remove(self) -> None:
        if self._nodes:
            self._nodes.close()
        self._nodes, self._due_s = None, 0.0

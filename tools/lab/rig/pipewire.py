"""A PipeWire and a WirePlumber of our own, which touch no hardware and no desktop."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np
import platformdirs
import soundfile

from talkover.dsp.errors import TalkoverError
from talkover.realtime.jack.routing.desktop import Nodes, null_device
from talkover.tools.live.private_server import PATIENCE_S, end, launch, listens, wait_until

# WirePlumber 0.4 reads the scripts, and 0.5 the profile.
_NO_HARDWARE = {
    "main.lua.d/90-enable-all.lua": 'load_module("metadata")\ndevice_defaults.enable()\n',
    "bluetooth.lua.d/90-enable-all.lua": "",
    "wireplumber.conf.d/private.conf": """wireplumber.profiles = { main = {
        hardware.audio = disabled, hardware.bluetooth = disabled, hardware.video-capture = disabled
        support.dbus = disabled, support.logind = disabled } }""",
}
_CHOOSES_A_SERVER = re.compile(r"JACK_.*|PULSE_.*|PIPEWIRE_(?!MODULE_DIR|CONFIG_DIR).*")
_HARDWARE = {"device.api": "rig", "priority.session": 1000}
CURRENT_VERSION = (1, 4)  # of Debian 13 and Raspberry Pi OS
PLAYING_S, PLAYING_RATE_HZ = 600, 8000

Program = contextlib.AbstractContextManager[subprocess.Popen[bytes]]


def current_pipewire() -> dict[str, str]:
    """The variables that put a PipeWire of today first. None are needed if the system's own is that new."""
    if shutil.which("pipewire"):
        told = subprocess.run(["pipewire", "--version"], capture_output=True, text=True).stdout
        if tuple(map(int, re.findall(r"\d+", told)[:2])) >= CURRENT_VERSION:
            return {}
    usr = platformdirs.user_cache_path("talkover-tests") / "pipewire/usr"
    if not (lib := next((found.parent for found in usr.glob("lib/*/spa-0.2")), None)):
        raise TalkoverError("this PipeWire is old, and there is no newer one beside it; run scripts/fetch-pipewire")
    return {
        "PATH": f"{usr}/bin:{os.environ['PATH']}",
        "LD_LIBRARY_PATH": f"{lib}/pipewire-0.3/jack:{lib}/pipewire-0.3:{lib}",
        "PIPEWIRE_CONFIG_DIR": f"{usr}/share/pipewire",
        "PIPEWIRE_MODULE_DIR": f"{lib}/pipewire-0.3",
        "SPA_PLUGIN_DIR": f"{lib}/spa-0.2",
        "WIREPLUMBER_MODULE_DIR": f"{lib}/wireplumber-0.5",
        "XDG_DATA_DIRS": f"{usr}/share",
    }


class PrivatePipeWire:
    """The system's own, or one that is `current`."""

    def __init__(self, current: bool = False) -> None:
        self._variables = current_pipewire() if current else {}

    def __enter__(self) -> Self:
        if not all(map(shutil.which, ("pipewire", "wireplumber", "pw-cli"))):
            raise TalkoverError("PipeWire is not installed; on Debian, run: sudo apt install pipewire-jack wireplumber")
        with contextlib.ExitStack() as held:
            self._folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="talkover-")))
            self._log = held.enter_context(tempfile.TemporaryFile("a+", errors="replace"))
            for name, text in _NO_HARDWARE.items():
                (path := self._folder / "wireplumber" / name).parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text)
            self._processes: list[subprocess.Popen[bytes]] = []
            held.callback(self.stop)
            self.start()
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    @property
    def environment(self) -> dict[str, str]:
        """For a program that should join this server. It has no bus, so it meets nothing of the desktop's."""
        kept = {name: value for name, value in os.environ.items() if not _CHOOSES_A_SERVER.fullmatch(name)}
        buses = dict.fromkeys(("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), "disabled:")
        return {**kept, **self._variables, **buses, "XDG_RUNTIME_DIR": str(self._folder)}

    @property
    def process(self) -> subprocess.Popen[bytes]:
        return self._processes[0]

    def start(self) -> None:
        private = self.environment | dict.fromkeys(("XDG_CONFIG_HOME", "XDG_STATE_HOME"), str(self._folder))
        self._processes = [launch(["pipewire"], self._log, private)]
        wait_until(lambda: self._is_alive() and listens(str(self._folder / "pipewire-0")), "PipeWire to start")
        self._processes.append(launch(["wireplumber"], self._log, private))
        wait_until(lambda: self._is_alive() and '"default"' in self.tool("pw-cli", "ls", "Metadata"), "WirePlumber")

    def stop(self, number: int = signal.SIGTERM) -> None:
        for process in self._processes:
            end(process, number)

    def tool(self, *words: str) -> str:
        done = subprocess.run(words, env=self.environment, capture_output=True, timeout=PATIENCE_S, check=True)
        return done.stdout.decode()

    def force(self, setting: str, value: int) -> None:
        """The `quantum` or the `rate`."""
        self.tool("pw-metadata", "-n", "settings", "0", f"clock.force-{setting}", str(value))

    def connections(self) -> set[tuple[str, str]]:
        """From output to input, each as node:port."""
        connections, port = set(), ""
        for line in self.tool("pw-link", "--links").splitlines():
            if not line.startswith(" "):
                port = line
            elif "|->" in line:
                connections.add((port, line.partition("|->")[2].strip()))
        return connections

    def choose(self, kind: str, node: str) -> None:
        """Make a node the default `sink` or `source`, as a desktop's sound settings do."""
        value = json.dumps({"name": node})
        self.tool("pw-metadata", "0", f"default.configured.audio.{kind}", value, "Spa:String:JSON")
        wait_until(lambda: self.default(kind) == node, "the new default")

    def default(self, kind: str) -> str:
        return "".join(re.findall(r'"name": ?"(.*)"', self.tool("pw-metadata", "0", f"default.audio.{kind}"))[-1:])

    def speakers(self, name: str, is_real: bool = True) -> contextlib.closing[Nodes]:
        device = null_device(name, name, "Audio/Sink") | (_HARDWARE if is_real else {})
        return contextlib.closing(Nodes(device, environment=self.environment))

    def microphone(self, name: str) -> Program:
        """A stereo source. What is played to the inputs of the node `NAME.room` comes out of it."""
        room = {"node.name": f"{name}.room", "node.description": "room", "node.autoconnect": False}
        device = {"node.name": name, "node.description": name, "media.class": "Audio/Source"} | _HARDWARE
        sides = ("--capture-props", json.dumps(room), "--playback-props", json.dumps(device))
        return self.program("pw-loopback", *sides)

    def player(self, name: str, levels: Sequence[float] = (0.125, 0.125), target: str = "auto") -> Program:
        """A program that plays a steady level on each channel. With the target "0", nobody connects it."""
        properties = json.dumps({"node.name": name, "node.description": name, "application.name": name})
        if not (sound := self._folder / f"steady {levels}.wav").exists():
            soundfile.write(sound, np.full((PLAYING_S * PLAYING_RATE_HZ, len(levels)), levels), PLAYING_RATE_HZ)
        return self.program("pw-play", "--target", target, "-P", properties, str(sound))

    @contextlib.contextmanager
    def pulse(self) -> Iterator[None]:
        """For PulseAudio's clients."""
        with self.program("pipewire-pulse"):
            wait_until(lambda: listens(str(self._folder / "pulse/native")), "pipewire-pulse")
            yield

    @contextlib.contextmanager
    def program(self, *words: str) -> Iterator[subprocess.Popen[bytes]]:
        process = launch(list(words), self._log, self.environment | {"XDG_CONFIG_HOME": str(self._folder)})
        try:
            yield process
        finally:
            end(process, signal.SIGKILL)

    def _is_alive(self) -> bool:
        if any(process.poll() is not None for process in self._processes):
            self._log.seek(0)
            raise TalkoverError(f"PipeWire did not start: {' '.join(self._log.read().splitlines()[-2:])}")
        return True

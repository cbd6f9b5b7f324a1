"""A PipeWire and a WirePlumber of our own, which touch no hardware and no desktop."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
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
_HARDWARE = {"device.api": "rig", "priority.session": 1000}
PLAYING_S, PLAYING_RATE_HZ = 1200, 8000


class PrivatePipeWire:
    def __enter__(self) -> Self:
        if not all(map(shutil.which, ("pipewire", "wireplumber", "pw-cli"))):
            raise TalkoverError("PipeWire is not installed; on Debian, run: sudo apt install pipewire-jack wireplumber")
        with contextlib.ExitStack() as held:
            self._folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="talkover-")))
            self._log = held.enter_context(tempfile.TemporaryFile("a+", errors="replace"))
            for name, text in _NO_HARDWARE.items():
                (path := self._folder / "wireplumber" / name).parent.mkdir(parents=True)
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
        kept = {name: value for name, value in os.environ.items() if not name.startswith(("JACK_", "PIPEWIRE_"))}
        buses = dict.fromkeys(("DBUS_SESSION_BUS_ADDRESS", "DBUS_SYSTEM_BUS_ADDRESS"), "disabled:")
        return {**kept, **buses, "XDG_RUNTIME_DIR": str(self._folder)}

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

    def links(self) -> set[tuple[str, str]]:
        """From output to input, each as node:port."""
        links, port = set(), ""
        for line in self.tool("pw-link", "--links").splitlines():
            if not line.startswith(" "):
                port = line
            elif "|->" in line:
                links.add((port, line.partition("|->")[2].strip()))
        return links

    def sound_card(self, source: str, sink: str) -> contextlib.closing[Nodes]:
        nodes = (
            null_device(source, source, "Audio/Source") | _HARDWARE,
            null_device(sink, sink, "Audio/Sink") | _HARDWARE,
        )
        return contextlib.closing(Nodes(*nodes, environment=self.environment))

    @contextlib.contextmanager
    def player(self, name: str) -> Iterator[None]:
        """A program that plays a steady level, and that nobody has linked yet."""
        if not (sound := self._folder / "steady.wav").exists():
            soundfile.write(sound, np.full((PLAYING_S * PLAYING_RATE_HZ, 2), 4000, np.int16), PLAYING_RATE_HZ, "PCM_U8")
        properties = json.dumps({"node.name": name, "node.description": name, "application.name": name})
        process = launch(["pw-play", "--target", "0", "-P", properties, str(sound)], self._log, self.environment)
        try:
            yield
        finally:
            end(process, signal.SIGKILL)

    def _is_alive(self) -> bool:
        if any(process.poll() is not None for process in self._processes):
            self._log.seek(0)
            raise TalkoverError(f"PipeWire did not start: {' '.join(self._log.read().splitlines()[-2:])}")
        return True

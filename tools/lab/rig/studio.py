"""A private server with a device that can be unplugged: it plays as `player`, and listens as `recorder`."""

import contextlib
from abc import ABC, abstractmethod

import numpy as np

from talkover.tools.lab.rig.pipewire import PrivatePipeWire
from talkover.tools.live.private_server import PrivateServer, wait_until
from talkover.tools.live.tape import Tape


class Studio(ABC):
    kind: str
    server: PrivateServer | PrivatePipeWire

    def __init__(self) -> None:
        self._device: contextlib.ExitStack | None = None

    def plug_in(self) -> None:
        if not self._device:
            self._device = contextlib.ExitStack()
            self._start_device(self._device)

    def close(self) -> None:
        """Unplug the device."""
        if self._device:
            self._device.close()
        self._device = None

    @abstractmethod
    def _start_device(self, held: contextlib.ExitStack) -> None: ...

    @abstractmethod
    def is_patched(self) -> bool:
        """Whether both channels of both ends have a connection."""

    @abstractmethod
    def set_period(self, frames: int) -> None: ...


class JackStudio(Studio):
    kind = "jackd"
    server: PrivateServer

    def __init__(self) -> None:
        super().__init__()
        self.server = PrivateServer(period_frames=256, lockstep=False)

    def _start_device(self, held: contextlib.ExitStack) -> None:
        self._tape = held.enter_context(Tape(np.full((64, 2), 0.1, np.float32), 2, self.server.name, looping=True))
        self._tape.transport.rolling = True

    def is_patched(self) -> bool:
        return all(port.number_of_connections for port in (*self._tape.player.outports, *self._tape.recorder.inports))

    def set_period(self, frames: int) -> None:
        self._tape.player.blocksize = frames


class PipeWireStudio(Studio):
    server: PrivatePipeWire

    def __init__(self, current: bool = False) -> None:
        super().__init__()
        self.kind, self.server = "Current PipeWire" if current else "PipeWire", PrivatePipeWire(current)

    def _start_device(self, held: contextlib.ExitStack) -> None:
        held.enter_context(self.server.speakers("recorder"))
        wait_until(lambda: "recorder:playback_FR" in self.server.tool("pw-link", "--input"), "the device")
        held.enter_context(self.server.player("player"))

    def is_patched(self) -> bool:
        """And whether the player plays only through us."""
        connections = self.server.connections()
        ends = {"player:output_FL", "player:output_FR", "recorder:playback_FL", "recorder:playback_FR"}
        direct = any(source in ends and target in ends for source, target in connections)
        return ends <= {port for connection in connections for port in connection} and not direct

    def set_period(self, frames: int) -> None:
        self.server.force("quantum", frames)

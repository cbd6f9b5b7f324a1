"""A tape machine in JACK: one client plays, and a second records what comes back in the same cycle.

Its callbacks are native, like the host's, so it measures the graph and not Python.
"""

import contextlib
from typing import Any, Self

import numpy as np

from talkover.dsp.native.kernels import Int32, UInt32, entry
from talkover.dsp.native.machine import samples_at
from talkover.dsp.native.records import Floats, Integers, Record, allocate, integers
from talkover.realtime.jack import libjack
from talkover.realtime.jack.libjack import port_buffer
from talkover.tools.live.private_server import PATIENCE_S, wait_until

MOST_TRACKS = 8
STOPPED = -1


class Reel(Record):
    tracks: int
    ports: Integers = integers(MOST_TRACKS)
    audio: Integers = integers(MOST_TRACKS)  # the address of each track


class Transport(Record):
    rolling: bool
    looping: bool
    length: int
    cycle_start: int  # where on the tape this cycle is
    played: int
    recorded: int
    cycles: int
    source: Reel
    target: Reel


@entry
def on_play(frames: UInt32, transport: Transport) -> Int32:
    start = transport.cycle_start = transport.played if transport.rolling else STOPPED
    for track in range(transport.source.tracks):
        output = samples_at(port_buffer(transport.source.ports[track], frames), frames)
        audio = samples_at(transport.source.audio[track], transport.length)
        for n in range(frames):
            heard = start != STOPPED and (transport.looping or start + n < transport.length)
            output[n] = audio[(start + n) % transport.length] if heard else 0
    if start != STOPPED:
        transport.played = start + frames
    transport.cycles += 1
    return 0


@entry
def on_record(frames: UInt32, transport: Transport) -> Int32:
    start = transport.cycle_start
    if start != STOPPED:
        for track in range(transport.target.tracks):
            heard = samples_at(port_buffer(transport.target.ports[track], frames), frames)
            audio = samples_at(transport.target.audio[track], transport.length)
            for n in range(min(frames, transport.length - start)):
                audio[start + n] = heard[n]
        transport.recorded = start + frames
    return 0


class Tape:
    """Audio is (frames, tracks). Ports are `player:1` and up, and `recorder:1` and up."""

    def __init__(self, audio: Floats, recorded_tracks: int, server: str | None, looping: bool = False) -> None:
        self._source = np.ascontiguousarray(audio.T, np.float32)
        self._target = np.full((recorded_tracks, len(audio)), 0, np.float32)  # unlike zeros, this maps the pages
        self.transport = allocate(Transport)
        self.transport.length, self.transport.looping, self.transport.cycle_start = len(audio), looping, STOPPED
        with contextlib.ExitStack() as clients:
            self.player, self.recorder = (
                clients.enter_context(contextlib.closing(libjack.open_client(name, server)))
                for name in ("player", "recorder")
            )
            self._thread(self.player, self.player.outports, self.transport.source, self._source, on_play)
            self._thread(self.recorder, self.recorder.inports, self.transport.target, self._target, on_record)
            # On PipeWire, one client hears of another's ports a little later.
            theirs = {port.name for port in self.recorder.inports}
            wait_until(lambda: theirs <= {port.name for port in self.player.get_ports()}, "the recorder's ports")
            self._clients = clients.pop_all()

    def _thread(self, client: Any, ports: Any, reel: Reel, tracks: Floats, callback: Any) -> None:
        reel.tracks = len(tracks)
        for index, track in enumerate(tracks):
            reel.ports[index], reel.audio[index] = libjack.pointer_of(ports.register(str(index + 1))), track.ctypes.data
        libjack.set_callback(client, "jack_set_process_callback", callback, self.transport)
        client.activate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clients.close()

    def connect(self, source: str, target: str) -> None:
        self.player.connect(source, target)

    def insert(self, client: str) -> None:
        """Tracks go to a Talkover's inputs in their order, and its outputs to the first two tracks of the recorder."""
        for port, name in zip(self.player.outports, ("in_L", "in_R", "mic_L", "mic_R"), strict=False):
            self.connect(port.name, f"{client}:{name}")
        for port, name in zip(self.recorder.inports, ("out_L", "out_R"), strict=False):
            self.connect(f"{client}:{name}", port.name)

    def roll(self) -> None:
        settled = self.transport.cycles + 3  # a new connection counts from a later cycle
        wait_until(lambda: self.transport.cycles >= settled, "the JACK graph to run")
        self.transport.rolling = True

    def finish(self) -> Floats:
        """Wait for the end of the tape, and return the recording."""
        patience_s = PATIENCE_S + 4 * self.transport.length / self.player.samplerate
        wait_until(lambda: self.transport.recorded >= self.transport.length, "the end of the recording", patience_s)
        return self._target.T

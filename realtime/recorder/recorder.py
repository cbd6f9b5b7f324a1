"""The recorder as controllers see it: start, stop, and how it is doing. Event loop; nothing here waits for the disk."""

import asyncio
import logging
import os
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from talkover.dsp.errors import TalkoverError
from talkover.dsp.parameters import MICS
from talkover.realtime.jack.accessory import Accessory, count_at
from talkover.realtime.jack.supervisor import Supervisor
from talkover.realtime.recorder.ring import RING_FRAMES, Ring, fill_ring
from talkover.realtime.recorder.writer import Span, Writer
from talkover.realtime.throttle import Throttle

log = logging.getLogger(__name__)

ROUND_S = 0.75  # a power cut costs two rounds: one is in the ring, and the headers on the disk do not state the other
CLOSING_S = 10.0  # under the 15 s that a service gets to stop in
GAP_SHOWN_S = 30.0
BYTES_PER_SAMPLE = 2  # what FLAC leaves of 24 bits of music, or of a microphone's hiss
LIKELIEST_RATE_HZ = 48000

TRACKS = {
    "show": ("out_L", "out_R"),
    "in": ("in_L", "in_R"),
    "cart": ("cart_L", "cart_R"),
    "mic1": ("mic_L", "mic_R"),
    **{mic: (mic,) for mic in MICS[1:]},
}


class Summary(NamedTuple):
    """What controllers are told. The numbers are whole, so that they seldom change, and -1 if they are not known."""

    is_on: int
    time_s: int
    take: str
    free_mb: int
    room_min: int


class Recording(NamedTuple):
    is_on: bool = False
    time_s: float = 0.0  # of the running take
    take: str = ""  # the name of its folder
    free_bytes: int | None = None  # None if the disk cannot be asked
    room_s: float | None = None  # about how much more fits
    behind_s: float = 0.0  # how much has not reached the disk
    fault: str = ""  # why nothing can be written
    gap: str = ""  # the cause of a recent one

    def summary(self) -> Summary:
        free_mb = -1 if self.free_bytes is None else self.free_bytes // 10**6
        room_min = -1 if self.room_s is None else int(self.room_s // 60)
        return Summary(int(self.is_on), int(self.time_s), self.take, free_mb, room_min)


class Recorder(Accessory):
    step, entries = fill_ring, (count_at,)

    def __init__(self, folder: Path, ports: Mapping[str, int], ring_frames: int = RING_FRAMES) -> None:
        """`ports` has the slot of each port that the chain has. The first take starts with the first cycle."""
        tracks = {name: own for name, own in TRACKS.items() if own[0] in ports}
        self._ring = Ring([ports[port] for own in tracks.values() for port in own], ring_frames)
        self.state = self._ring.state
        self.writer = Writer(folder, {name: len(own) for name, own in tracks.items()}, self._ring)
        self._span: Span | None = Span(0)
        self.writer.spans.append(self._span)
        self._starts = Throttle(per_s=0.5, burst=20)  # each makes a folder
        self._woken, self._is_closing = threading.Event(), False

    @property
    def is_on(self) -> bool:
        return self._span is not None

    def switch(self, on: bool) -> None:
        """A take starts and stops at this very sample, however far behind the disk is."""
        if on and not self._span:
            if not self._starts.allows():
                raise TalkoverError("takes are being started too often; wait a moment")
            self._span = Span(self._ring.newest)
            self.writer.spans.append(self._span)
        elif not on and self._span:
            self._span.stop, self._span = self._ring.newest, None
            self._woken.set()

    def reading(self) -> Recording:
        writer, span, rate_hz = self.writer, self._span, int(self._ring.state.rate_hz) or LIKELIEST_RATE_HZ
        free, gap, progress = writer.free_bytes, writer.last_gap, writer.progress
        idle = Recording(
            free_bytes=free,
            room_s=None if free is None else free / (BYTES_PER_SAMPLE * self._ring.channels * rate_hz),
            gap=gap.cause if gap and time.monotonic() - gap.noticed_s < GAP_SHOWN_S else "",
        )
        if not span:
            return idle
        _, position, length_s, take = progress if progress.span is span else (span, span.start, 0.0, "")
        behind_s = (self._ring.newest - position) / rate_hz
        return idle._replace(is_on=True, time_s=length_s + behind_s, take=take, behind_s=behind_s, fault=writer.fault)

    def join(self, client: Any) -> None:
        self._ring.state.joins += 1
        self.writer.has_server = True

    def leave(self) -> None:
        self.writer.has_server = False

    async def serve(self) -> None:
        writing = threading.Thread(target=self._keep_writing, name="recorder", daemon=True)
        writing.start()
        try:
            await asyncio.Future()
        finally:
            self._is_closing = True
            self.switch(False)
            self._woken.set()
            await asyncio.to_thread(writing.join, CLOSING_S)

    def _keep_writing(self) -> None:
        complaint = ""
        while self.writer.spans or not self._is_closing:
            due_s = time.monotonic() + ROUND_S
            try:
                self.writer.write_round()
            except Exception as error:
                if repr(error) != complaint:
                    log.error("a fault in the recorder: %r", error)
                self.writer.fault = complaint = repr(error)
            if self.writer.spans or not self._is_closing:
                self._woken.wait(due_s - time.monotonic())
                self._woken.clear()


def recorder_of(supervisor: Supervisor) -> Recorder:
    if not (recorder := supervisor.accessory(Recorder)):
        raise TalkoverError("there is no folder to record in; start Talkover with --record DIR")
    return recorder


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise TalkoverError(f"cannot record in {folder}: a file stands where the folder should be") from error
    except OSError as error:
        raise TalkoverError(f"cannot record in {folder}: {error.strerror}") from error
    if not os.access(folder, os.W_OK | os.X_OK):
        raise TalkoverError(f"cannot record in {folder}: it is read-only, or belongs to somebody else")
